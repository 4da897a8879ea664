#include "record/recorder.hpp"

#include "record/describe_exception.hpp"
#include "record/other_threads.hpp"
#include "record/test_context_of.hpp"
#include "record/wait_errors.hpp"
#include "report/pending_text.hpp"
#include "sim/threads/thread_state.hpp"

#include <algorithm>
#include <cstdio>

namespace lockstep {
namespace detail {
namespace {

using std::chrono::nanoseconds;

constexpr std::size_t most_lines = 100;

/// Adds at most `most_lines` lines, and then one that says how many were left out.
class short_list
{
public:
    short_list(std::vector<std::string>& lines, const char* noun) noexcept : lines_(lines), noun_(noun) {}

    template <class Describe>
    void add(Describe describe)
    {
        if (++count_ <= most_lines)
            lines_.push_back(describe());
    }

    std::size_t finish()
    {
        if (count_ > most_lines)
            lines_.push_back("and " + std::to_string(count_ - most_lines) + " more " + noun_);
        return count_;
    }

private:
    std::vector<std::string>& lines_;
    const char* noun_;
    std::size_t count_ = 0;
};

} // namespace

recorder::recorder(const placement& place, test_context* attached, const recording_options& options)
    : task_group(place, &launch_task<>),
      virtual_(as_test_context(context())),
      traced_(virtual_ != nullptr && virtual_->options().trace),
      attached_(attached != virtual_ ? attached : nullptr),
      clock_(attached_ != nullptr ? attached_ : virtual_),
      log_(options.log_capacity)
{
    if (attached_ != nullptr && virtual_ != nullptr)
        throw usage_error("a recording_spawner on one test_context cannot be attached to another.\nAttach only a "
                          "recorder that runs on real threads.");
}

// Each handle keeps the recorder alive, so nothing can ask for these any more.
recorder::~recorder()
{
    std::erase_if(failures_, [](const failed_task& each) { return each.is_told; });
    pending_work lost;
    describe_failures(lost.lines);
    if (!lost.lines.empty())
        std::fputs(
            report::with_pending("lockstep: a recording_spawner has gone, and left this behind", lost,
                                 "To make that fail the test, call wait_idle() or ctx.verify() before it ends.\n")
                .c_str(),
            stderr);
}

void recorder::on_run(const spawned_task& task)
{
    if (traced_)
        note_task(task.site->name);
}

void recorder::on_spawn(spawned_task& task, const spawned_task* parent)
{
    task.id = log_.next_number();
    task.started_at = clock_.now();
    log_.add({.site = task.site,
              .parent = parent != nullptr ? parent->id : 0,
              .start = task.started_at - clock_.origin(),
              .kind = task.kind,
              .background = task.background});
}

void recorder::on_end(spawned_task& task, task_state end)
{
    task.ended_at = clock_.now();
    if (logged_spawn* record = log_.find(task.id)) {
        record->state = end;
        record->end = task.ended_at - clock_.origin();
    }

    if (end == task_state::failed) {
        if (failures_.size() >= sweep_failures_at_) {
            std::erase_if(failures_, [](const failed_task& each) { return each.failure->seen.load(); });
            sweep_failures_at_ = 2 * failures_.size() + 16;
        }
        has_ever_failed_.store(true, std::memory_order_relaxed); // a waiter sees it with the idle flag
        failures_.push_back({task.describe(), task.failure});
    } else if (task.was_abandoned && !task.background && outlived_.size() < most_lines) {
        outlived_.push_back(describe(task) + ", which was destroyed before it ended");
    }
}

void recorder::on_activity_changed() noexcept
{
    const bool working = busy + waiting != 0;
    others_idle_.set(busy == 0);
    all_idle_.set(!working);

    // After the flags, so that a context which the release wakes finds them set.
    if (attached_ != nullptr && std::exchange(holding_, working) != working)
        hold_ = working && !joins_a_simulation() ? clock_hold(*attached_, "a recording_spawner's work on real threads")
                                                 : clock_hold();
}

void recorder::leave(asio::execution_context& ending) noexcept
{
    if (&ending == &context()) {
        task_group::leave(ending);
    } else {
        const std::lock_guard lock(mutex);
        attached_ = nullptr;
        clock_.stop();
        hold_.release();
    }
}

void recorder::wait(nanoseconds limit)
{
    check_limit("wait_idle()", limit);
    if (running_here() != nullptr)
        throw usage_error("wait_idle() was called from the recorder's own work, and would wait for itself.\nCall it "
                          "from the test's body, or co_await async_wait_idle() in a spawned task.");

    const auto attached = [this] {
        const std::lock_guard lock(mutex);
        return attached_;
    };
    wait_end end = wait_end::idle;
    if (virtual_ != nullptr && !closed())
        end = all_idle_.drive(*virtual_, limit);
    else if (test_context* const beside = attached(); is_driven_here(beside))
        end = all_idle_.drive_in_real_time(*beside, limit);
    else if (!closed())
        end = all_idle_.block(limit);

    if (const std::exception_ptr failure = error_for(end, limit))
        std::rethrow_exception(failure);
}

void recorder::start_wait(std::shared_ptr<completion> waiter, nanoseconds limit)
{
    if (!accept_wait(*waiter, limit, closed()))
        return;

    group_member* const caller = running_here();
    std::shared_ptr<group_member> waiting_task;
    if (caller != nullptr && !caller->background) {
        const std::lock_guard lock(mutex);
        if (caller->running) {
            waiting_task = caller->shared_from_this();
            begin_wait(*caller);
        }
    }

    const std::string_view hint =
        caller == nullptr
            ? ""
            : "\nThis wait began in the recorder's own work. A plain co_spawn, and so an operand of || or "
              "with_timeout(), waits for itself: await it directly in a task that spawn() started.";
    (waiting_task ? others_idle_ : all_idle_)
        .start(destination_of(spawn_kind::detached).executor(), limit, std::move(waiter),
               [self = shared_from_this(), waiting_task, limit, hint](wait_end end) {
                   std::exception_ptr failure = self->error_for(end, limit, hint);
                   if (waiting_task) {
                       const std::lock_guard lock(self->mutex);
                       self->end_wait(*waiting_task);
                   }
                   return failure;
               });
}

std::exception_ptr recorder::error_for(wait_end end, nanoseconds limit, std::string_view hint)
{
    if (end == wait_end::idle)
        return take_failures();

    std::vector<std::string> lines;
    if (virtual_ == nullptr)
        describe_pending(lines);
    return wait_error(end, "the recorder", limit, virtual_, lines, remedy_for(end) + std::string(hint));
}

std::string recorder::remedy_for(wait_end end)
{
    const sim::no_preemption_scope only_looking;
    bool has_task = false;
    bool has_plain_work = false;
    std::unique_lock lock(mutex);
    for (const group_member& each : members)
        if (each.doing == activity::busy)
            (each.running ? has_task : has_plain_work) = true;
    lock.unlock();

    std::string remedy;
    const auto add = [&](bool applies, const char* line) {
        if (applies)
            remedy.append(remedy.empty() ? "" : "\n").append(line);
    };
    add(has_task, "Give a task that never ends {.background = true}, or call cancel_all().");
    add(has_plain_work, "Plain work is no task, so the recorder cannot cancel it. End it yourself: cancel its timer, "
                        "close its socket or reset its work guard. If it is not to be waited for, start it on the "
                        "context's own executor.");
    add(end == wait_end::limit, "If it is only slow, raise the limit.");
    return remedy;
}

std::exception_ptr recorder::take_failures()
{
    if (!has_ever_failed_.load(std::memory_order_relaxed))
        return nullptr;
    std::unique_lock lock(mutex);
    std::vector<failed_task> failed = std::exchange(failures_, {});
    lock.unlock();

    std::erase_if(failed, [](const failed_task& each) { return each.failure->seen.exchange(true); });
    if (failed.size() <= 1)
        return failed.empty() ? nullptr : failed.front().failure->exception;

    std::vector<std::exception_ptr> thrown;
    std::vector<std::string> lines;
    short_list list(lines, "in exceptions()");
    for (const failed_task& each : failed) {
        thrown.push_back(each.failure->exception);
        list.add([&] { return each.description + " threw " + describe_exception(thrown.back()); });
    }
    std::string text = std::to_string(list.finish()) + " tasks failed";
    for (const std::string& line : lines)
        text += "\n  " + line;
    return std::make_exception_ptr(task_errors(text, std::move(thrown)));
}

std::string recorder::describe(const spawned_task& task) const
{
    return (task.background ? "background " : "") + task.describe() + ", spawned at " +
           format_duration(task.started_at - clock_.origin()) + (task.asked_to_stop ? " and asked to stop" : "");
}

std::size_t recorder::describe_tasks(std::vector<std::string>& lines, bool with_background)
{
    short_list list(lines, "tasks");
    for (const bool background : {false, true})
        for (group_member& each : members)
            if (each.running && each.background == background && (with_background || !background))
                list.add([&] { return describe(*each.as_task()); });
    return list.finish();
}

void recorder::describe_failures(std::vector<std::string>& lines) const
{
    short_list list(lines, "exceptions");
    for (const failed_task& each : failures_)
        if (!each.failure->seen)
            list.add([&] {
                return "an exception that nobody saw: " + each.description + " threw " +
                       describe_exception(each.failure->exception);
            });
    list.finish();
}

void recorder::tell_failures(std::vector<std::string>& lines)
{
    describe_failures(lines);
    for (failed_task& each : failures_)
        each.is_told = true;
}

std::size_t recorder::describe_pending(std::vector<std::string>& lines)
{
    const std::lock_guard lock(mutex);
    const std::size_t tasks = describe_tasks(lines, true);

    short_list plain(lines, "executors with plain work");
    for (group_member& each : members)
        if (!each.running && each.doing == activity::busy)
            plain.add([&] {
                const spawned_task* task = each.as_task();
                return "plain work (a co_spawn, handler, operation or work guard) on the executor of " +
                       (task != nullptr ? "the ended " + task->describe() : "a recording_spawner");
            });
    plain.finish();

    // A task that failed is often why another waits.
    if (!members.empty())
        describe_failures(lines);
    return tasks;
}

void recorder::describe_leftovers(std::vector<std::string>& lines)
{
    const std::lock_guard lock(mutex);
    describe_tasks(lines, false);
    lines.insert(lines.end(), outlived_.begin(), outlived_.end());
    tell_failures(lines);
}

void recorder::describe_unseen(std::vector<std::string>& lines)
{
    const std::lock_guard lock(mutex);
    tell_failures(lines);
}

bool recorder::has_unseen() const
{
    const std::lock_guard lock(mutex);
    return std::ranges::any_of(failures_, [](const failed_task& each) { return !each.is_told && !each.failure->seen; });
}

bool recorder::spent() const
{
    const std::lock_guard lock(mutex);
    return weak_from_this().use_count() == 1 && outlived_.empty() &&
           std::ranges::all_of(failures_, [](const failed_task& each) { return each.failure->seen.load(); });
}

spawn_log recorder::log() const
{
    const std::lock_guard lock(mutex);
    return log_.copy<spawn_log>([](const logged_spawn& each, std::uint64_t id) {
        return spawn_record{.name = each.site->name,
                            .kind = each.kind,
                            .priority = each.site->priority,
                            .background = each.background,
                            .state = each.state,
                            .id = id,
                            .parent = each.parent,
                            .location = each.site->where,
                            .start = each.start,
                            .end = each.state != task_state::running ? std::optional(each.end) : std::nullopt};
    });
}

} // namespace detail

std::shared_ptr<detail::task_group>
recording_spawner::make_group(const detail::placement& place, test_context* attached, const recording_options& options)
{
    const auto made = std::make_shared<detail::recorder>(place, attached, options);
    test_context* reporter = detail::as_test_context(made->context());
    if (attached != nullptr && attached != reporter)
        detail::bind_to_context(*attached, made);

    // A fixture answers for a recorder on real threads too.
    if (reporter == nullptr)
        reporter = attached;
    if (reporter != nullptr)
        detail::add_work_source(*reporter, made);
    else
        detail::add_work_source_of_this_thread(made);
    return made;
}

void recording_spawner::wait_idle(any_duration limit) const
{
    static_cast<detail::recorder&>(group()).wait(limit.value);
}

void recording_spawner::start_wait(std::shared_ptr<detail::completion> waiter, std::chrono::nanoseconds limit) const
{
    static_cast<detail::recorder&>(group()).start_wait(std::move(waiter), limit);
}

bool recording_spawner::idle() const noexcept
{
    return static_cast<detail::recorder&>(group()).idle();
}

spawn_log recording_spawner::log() const
{
    return static_cast<detail::recorder&>(group()).log();
}

} // namespace lockstep
