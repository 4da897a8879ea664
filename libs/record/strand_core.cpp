#include "record/strand_core.hpp"

#include "core/context_access.hpp"
#include "record/test_context_of.hpp"
#include "record/wait_errors.hpp"

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/recording_strand.hpp>

#include <algorithm>

namespace lockstep {
namespace detail {
namespace {

using std::chrono::nanoseconds;

constexpr nanoseconds real_step_limit = std::chrono::seconds(10);

/// The strand whose only handler this thread is dispatching: a turn that begins now is inline.
thread_local const strand_core* dispatching = nullptr;

class dispatch_scope
{
public:
    explicit dispatch_scope(const strand_core* strand) noexcept : outer_(std::exchange(dispatching, strand)) {}
    dispatch_scope(const dispatch_scope&) = delete;
    dispatch_scope& operator=(const dispatch_scope&) = delete;
    ~dispatch_scope() { dispatching = outer_; }

private:
    const strand_core* outer_;
};

} // namespace

strand_core::strand_core(const placement& place, std::string_view label, const recording_options& options)
    : forwarding_relay(place),
      name(label),
      virtual_(as_test_context(context())),
      nested_(place.inside != place.outside),
      clock_(virtual_),
      log_(options.log_capacity)
{}

void strand_core::submit(const std::shared_ptr<relay>&, job work, submission how)
{
    std::unique_lock lock(mutex_);
    if (closed())
        return;
    if (how == submission::dispatch && running_frame::contains(*this)) {
        record(true);
        lock.unlock();
        work();
        return;
    }

    queue_.push_back({std::move(work)});
    if (!keep_alive_) {
        keep_alive_ = shared_from_this();
        idle_.set(false);
        start_work();
    }
    const dispatch_scope scope(queue_.size() == 1 ? this : nullptr);
    ask_for_turn(lock, how);
}

bool strand_core::may_run() const noexcept
{
    return !running_ && !queue_.empty() && (!paused_ || queue_.front().stepped);
}

/// Unlocks.
void strand_core::ask_for_turn(std::unique_lock<std::mutex>& lock, submission how)
{
    const bool wanted = may_run() && !std::exchange(turn_coming_, true);
    lock.unlock();
    if (!wanted)
        return;
    inside().submit(
        [self = shared_from_this()] {
            std::unique_lock held(self->mutex_);
            self->turn_coming_ = false;
            self->run_next(held, dispatching == self.get());
        },
        how);
}

bool strand_core::run_next(std::unique_lock<std::mutex>& lock, bool ran_inline)
{
    if (!may_run())
        return false;
    record(ran_inline);
    waiting_handler next = std::move(queue_.front());
    queue_.pop_front();
    running_ = true;
    lock.unlock();

    const dispatch_scope scope(nullptr);
    note_strand(name);
    try {
        const running_frame frame(*this, nullptr);
        next.work();
    } catch (...) {
        end_handler(next.stepped.get());
        throw;
    }
    end_handler(next.stepped.get());
    return true;
}

void strand_core::end_handler(idle_watch* stepped)
{
    std::unique_lock lock(mutex_);
    running_ = false;
    if (queue_.empty()) {
        keep_alive_.reset(); // the caller has another
        idle_.set(true);
        finish_work();
    }
    if (stepped != nullptr)
        stepped->set(true);
    ask_for_turn(lock, submission::post);
}

bool strand_core::run_out_of_turn()
{
    std::unique_lock lock(mutex_);
    return !nested_ && run_next(lock, false);
}

void strand_core::record(bool ran_inline)
{
    log_.add({log_.next_number(), clock_.now() - clock_.origin(), ran_inline});
}

void strand_core::leave(asio::execution_context& ending) noexcept
{
    forwarding_relay::leave(ending);
    std::unique_lock lock(mutex_);
    const auto dropped = std::exchange(queue_, {});
    keep_alive_.reset();
    idle_.set(true);
    lock.unlock();
}

void strand_core::set_paused(bool paused)
{
    std::unique_lock lock(mutex_);
    paused_ = paused;
    ask_for_turn(lock, submission::post);
}

bool strand_core::paused() const
{
    const std::lock_guard lock(mutex_);
    return paused_;
}

bool strand_core::step()
{
    if (running_frame::contains(*this))
        throw usage_error("step() was called from a handler of " + describe() +
                          ", which the next one must wait for.\nCall it from the test's body.");
    std::unique_lock lock(mutex_);
    if (!paused_)
        throw usage_error("step() was called on " + describe() + ", which is not paused.\nCall pause() first.");
    const auto next = std::ranges::find_if(queue_, [](const waiting_handler& each) { return !each.stepped; });
    if (next == queue_.end())
        return false;
    const auto ran = next->stepped = std::make_shared<idle_watch>();
    ran->set(false);

    const frames_hidden hidden;
    ask_for_turn(lock, submission::dispatch);
    if (!is_driven_here(virtual_)) {
        ran->block(real_step_limit);
    } else if (context_access::driver_of(*virtual_).driving()) {
        while (!ran->idle() && (run_out_of_turn() || virtual_->poll_one() != 0)) {
        }
    } else {
        context_access::drive_until(*virtual_, {"step()"}, [&] { return ran->idle(); }, nanoseconds::zero());
    }
    if (!ran->idle())
        throw timeout_error("step() let a handler of " + describe() +
                            " through, but it has not run to its end.\nThe executor underneath must be running, and "
                            "not paused or blocked itself.");
    return true;
}

std::size_t strand_core::queued() const
{
    const std::lock_guard lock(mutex_);
    return queue_.size();
}

void strand_core::wait(nanoseconds limit)
{
    check_limit("wait_idle()", limit);
    if (running_frame::contains(*this))
        throw usage_error("wait_idle() was called from a handler of " + describe() +
                          ", and would wait for itself.\nCall it from the test's body, or use async_wait_idle().");
    if (closed())
        return;
    const wait_end end = virtual_ != nullptr ? idle_.drive(*virtual_, limit) : idle_.block(limit);
    if (const std::exception_ptr failure = error_for(end, limit))
        std::rethrow_exception(failure);
}

void strand_core::start_wait(std::shared_ptr<completion> waiter, nanoseconds limit)
{
    if (accept_wait(*waiter, limit, closed()))
        idle_.start(outside_strand(), limit, std::move(waiter),
                    [self = shared_from_this(), limit](wait_end end) { return self->error_for(end, limit); });
}

std::exception_ptr strand_core::error_for(wait_end end, nanoseconds limit)
{
    if (end == wait_end::idle)
        return nullptr;
    std::vector<std::string> lines;
    describe_pending(lines);
    return wait_error(end, describe(), limit, virtual_, lines, "Resume a paused strand, or raise the limit.");
}

handler_log strand_core::log() const
{
    const std::lock_guard lock(mutex_);
    return log_.copy<handler_log>([](const handler_record& each, std::uint64_t) { return each; });
}

std::string strand_core::describe() const
{
    return name.empty() ? "an unnamed strand" : "strand " + quote(name);
}

std::size_t strand_core::describe_pending(std::vector<std::string>& lines)
{
    const std::lock_guard lock(mutex_);
    if (keep_alive_)
        lines.push_back(describe() + (paused_ ? ", paused," : "") + " with " + std::to_string(queue_.size()) +
                        (queue_.size() == 1 ? " handler" : " handlers") + " queued" +
                        (running_ ? " and one running" : ""));
    return 0;
}

} // namespace detail

namespace {

detail::strand_core& core_of(const recording_strand& strand) noexcept
{
    return static_cast<detail::strand_core&>(*detail::relay_access::relay_of(strand));
}

} // namespace

std::shared_ptr<detail::relay> recording_strand::make_core(const detail::placement& place, std::string_view name,
                                                           const recording_options& options)
{
    const auto made = std::make_shared<detail::strand_core>(place, name, options);
    detail::bind_to_context(made->context(), made);
    if (test_context* context = detail::as_test_context(made->context()))
        detail::add_work_source(*context, made);
    return made;
}

const std::string& recording_strand::name() const noexcept
{
    return core_of(*this).name;
}

bool recording_strand::running_in_this_thread() const noexcept
{
    return detail::running_frame::contains(core_of(*this));
}

void recording_strand::pause() const
{
    core_of(*this).set_paused(true);
}

void recording_strand::resume() const
{
    core_of(*this).set_paused(false);
}

bool recording_strand::paused() const
{
    return core_of(*this).paused();
}

bool recording_strand::step() const
{
    return core_of(*this).step();
}

std::size_t recording_strand::queued() const
{
    return core_of(*this).queued();
}

bool recording_strand::idle() const noexcept
{
    return core_of(*this).idle();
}

void recording_strand::wait_idle(any_duration limit) const
{
    core_of(*this).wait(limit.value);
}

void recording_strand::start_wait(std::shared_ptr<detail::completion> waiter, std::chrono::nanoseconds limit) const
{
    core_of(*this).start_wait(std::move(waiter), limit);
}

handler_log recording_strand::log() const
{
    return core_of(*this).log();
}

} // namespace lockstep
