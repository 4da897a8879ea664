#include "core/asio_adapter/scheduler_port.hpp"

#include "core/asio_adapter/brief_lock.hpp"
#include "core/asio_adapter/shared_members.hpp"
#include "core/membership.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/scheduler_thread_info.hpp)

#include <array>
#include <string_view>
#include <typeinfo>

extern "C" __attribute__((weak)) void __asan_init();

namespace lockstep::detail {
namespace {

using asio::detail::scheduler;
using asio::detail::service_registry;
using service = asio::execution_context::service;
using thread_info = asio::detail::scheduler_thread_info;

LOCKSTEP_EXPOSE(task_marker, scheduler::task_operation_);
LOCKSTEP_EXPOSE(work_count, scheduler::outstanding_work_);
LOCKSTEP_EXPOSE(is_stopped, scheduler::stopped_);
LOCKSTEP_EXPOSE(spare_blocks, asio::detail::thread_info_base::reusable_memory_);

/// Asio keeps freed handlers and coroutine frames for reuse, where AddressSanitizer cannot see a late use of them.
[[gnu::noinline]] void free_spare_blocks(asio::detail::thread_info_base& thread)
{
    asio::detail::thread_info_base doomed;
    std::swap(doomed.*spare_blocks, thread.*spare_blocks);
}

} // namespace

/// Tells when a real `io_context` would have started its reactor: when it gets its first timer or I/O object.
class reactor_watch
{
public:
    explicit reactor_watch(asio::execution_context& context) : registry_(*(context.*registry_of)) {}

    bool started()
    {
        if (!started_ && newest_service(registry_) != seen_) [[unlikely]]
            look_at_new_services();
        return started_;
    }

    /// True if it surely has not. It only compares.
    [[nodiscard]] bool is_yet_to_start() const noexcept { return !started_ && newest_service(registry_) == seen_; }

private:
    [[gnu::noinline]] void look_at_new_services()
    {
        constexpr std::array<std::string_view, 4> users{"deadline_timer_service", "reactive_", "signal_set_service",
                                                        "serial_port_service"};
        const std::lock_guard lock(registry_.*registry_mutex);
        for (const service* each = registry_.*first_service; each != seen_ && !started_; each = each->*next_service) {
            const std::string_view name = typeid(*each).name();
            started_ = std::ranges::any_of(users, [&](auto user) { return name.find(user) != name.npos; });
        }
        seen_ = registry_.*first_service;
    }

    service_registry& registry_;
    const service* seen_ = registry_.*first_service;
    bool started_ = false;
};

/// As a task, it finds a handler. As the operation that the task then returns, it runs that handler.
class scheduler_port::task final : public asio::detail::scheduler_task, public asio_operation
{
public:
    task(asio::io_context& context, ready_queue& ready, scheduler_client& client)
        : asio_operation(&complete_prepared),
          owner(asio::use_service<scheduler>(context)),
          ready_(ready),
          client_(client),
          reactor_(context)
    {
        owner.*installed_task = this;
        owner.*task_interrupted = false;
        (owner.*posted_queue).push(&(owner.*task_marker));
    }

    void run(long microseconds, asio_queue& /*completed*/) override
    {
        const bool found = client_.prepare_handler(microseconds);
        const driver_scope scope(joined);
        if (!found) {
            deaf = !laps_begun_;
            return;
        }

        // Asio would put what we return behind the handlers that another thread has posted meanwhile.
        const brief_lock lock(owner.*queue_mutex);
        put_first(this);
    }

    void interrupt() override
    {
        if (listening.load(std::memory_order_relaxed) || !reactor_.is_yet_to_start() || laps_begun_) [[unlikely]]
            return interrupt_with_news();
        note_post_before_reactor();
        owner.*task_interrupted = false;
    }

    /// After nearly every handler there is one post or none, and nothing else to do. That takes no call.
    [[gnu::always_inline]] bool collect()
    {
        scheduler& from = owner;
        asio_operation* const marker = &(from.*task_marker);
        if (!is_lone_thread() || (from.*posted_queue).front() != marker || listening.load(std::memory_order_relaxed) ||
            !(laps_begun_ || reactor_.is_yet_to_start())) [[unlikely]]
            return collect_all();
        if (asio_operation* const posted = marker->*queue_next) {
            if (posted->*queue_next != nullptr || posted == this || !ready_.try_push({opaque(posted)})) [[unlikely]]
                return collect_all();
            marker->*queue_next = nullptr;
            asio::detail::op_queue_access::back(from.*posted_queue) = marker;
        }
        last_before_reactor_ = nullptr;
        deaf = false;
        from.*task_interrupted = laps_begun_;
        return !(from.*is_stopped);
    }

    [[gnu::noinline]] bool collect_all()
    {
        const brief_lock lock(owner.*queue_mutex);
        if (!laps_begun_ && reactor_.started()) [[unlikely]]
            begin_laps();
        take_posted();
        last_before_reactor_ = nullptr;
        deaf = false;
        ask_for_interrupts();
        return !(owner.*is_stopped);
    }

    /// What Asio does after each handler and each call of its task.
    [[gnu::always_inline]] void settle(thread_info& thread, long finished)
    {
        const long change = std::exchange(thread.private_outstanding_work, 0) - finished;
        if (change > 0)
            asio::detail::increment(owner.*work_count, change);
        else if (change < 0)
            owner.work_finished();

        if (!thread.private_op_queue.empty())
            hand_over(thread.private_op_queue);
    }

    [[gnu::noinline]] void hand_over(asio_queue& deferred)
    {
        const brief_lock lock(owner.*queue_mutex);
        (owner.*posted_queue).push(deferred);
        note_post();
    }

    [[gnu::always_inline]] void complete(operation* handler)
    {
        if (__asan_init != nullptr) [[unlikely]]
            free_spare_blocks(running_thread());
        revealed(handler)->complete(&owner, {}, revealed(handler)->*task_result);
    }

    [[nodiscard]] thread_info& running_thread() const noexcept
    {
        return *static_cast<thread_info*>(thread_access::thread_call_stack::contains(&owner));
    }

    void close()
    {
        collect();
        const brief_lock lock(owner.*queue_mutex);
        while (!ready_.empty())
            if (const ready_entry entry = ready_.pop(); !entry.ends_lap())
                (owner.*posted_queue).push(revealed(entry.handler));
        laps_begun_ = true;
        owner.*task_interrupted = true;
    }

    scheduler& owner;
    sim::reactor_observer* joined = nullptr;
    std::atomic<bool> listening{false};

    /// After a call of the task that found nothing, Asio tells of no post until the next `collect()`.
    bool deaf = false;

private:
    [[gnu::noinline]] void interrupt_with_news()
    {
        note_post();
        ask_for_interrupts();
        if (listening.load(std::memory_order_relaxed))
            client_.interrupted();
    }

    /// It needs the scheduler's lock.
    [[gnu::always_inline]] void put_first(asio_operation* next) noexcept
    {
        asio_queue& posted = owner.*posted_queue;
        if (posted.empty())
            asio::detail::op_queue_access::back(posted) = next;
        next->*queue_next = std::exchange(asio::detail::op_queue_access::front(posted), next);
    }

    /// Puts this operation in the marker's place. With nothing behind it, Asio does not look for a thread to wake.
    [[gnu::always_inline]] void stand_in_for_marker()
    {
        const brief_lock lock(owner.*queue_mutex);
        if ((owner.*posted_queue).front() != &(owner.*task_marker)) [[unlikely]]
            return;
        (owner.*posted_queue).pop();
        put_first(this);
        stands_in_ = true;
    }

    /// Asio has taken this operation from its queue. Returns whether it stood in for the marker, which is then back.
    [[gnu::always_inline]] bool restore_marker()
    {
        if (!stands_in_)
            return false;
        const brief_lock lock(owner.*queue_mutex);
        put_first(&(owner.*task_marker));
        stands_in_ = false;
        return true;
    }

    /// Moves all handlers to the ready queue. The marker stays behind, and is nearly always in front of them.
    [[gnu::always_inline]] void take_posted()
    {
        asio_queue& posted = owner.*posted_queue;
        asio_operation* const marker = &(owner.*task_marker);
        if (posted.front() != marker) [[unlikely]] {
            if (!posted.empty())
                take_posted_until(nullptr);
            return;
        }
        for (asio_operation* handler = detach_next(marker); handler != nullptr; handler = detach_next(handler))
            if (handler != this)
                ready_.push({opaque(handler)});
        asio::detail::op_queue_access::back(posted) = marker;
    }

    static asio_operation* detach_next(asio_operation* handler) noexcept
    {
        using access = asio::detail::op_queue_access;
        asio_operation* const next = access::next(handler);
        access::next(handler, static_cast<asio_operation*>(nullptr));
        return next;
    }

    /// Stops after `last`, if it is there.
    [[gnu::noinline]] void take_posted_until(const asio_operation* last)
    {
        asio_queue& posted = owner.*posted_queue;
        asio_operation* const marker = &(owner.*task_marker);
        bool had_marker = false;
        while (asio_operation* handler = posted.front()) {
            if (handler == marker || (handler == this && std::exchange(stands_in_, false)))
                had_marker = true;
            else if (handler != this)
                ready_.push({opaque(handler)});
            posted.pop();
            if (handler == last)
                break;
        }
        if (had_marker)
            posted.push(marker);
    }

    // Where the first lap ends decides the order of all later ones. Asio ends it behind the handlers that had been
    // posted when the reactor started.
    [[gnu::noinline]] void begin_laps()
    {
        if (deaf || last_before_reactor_ != nullptr)
            take_posted_until(deaf ? nullptr : last_before_reactor_);
        ready_.push({});
        laps_begun_ = true;
    }

    void note_post()
    {
        if (!laps_begun_ && !reactor_.started())
            note_post_before_reactor();
    }

    void note_post_before_reactor() noexcept
    {
        if (asio_operation* last = asio::detail::op_queue_access::back(owner.*posted_queue);
            last != &(owner.*task_marker) && last != this)
            last_before_reactor_ = last;
    }

    /// Takes over from Asio after a handler, so that `note_post` sees the deferred ones too. If there is another,
    /// Asio is given this operation again, and need not go round its loop once more to ask the task for it.
    [[gnu::always_inline]] void after_handler(bool may_go_on)
    {
        if (laps_begun_ && !may_go_on)
            return;
        settle(running_thread(), 0);
        collect();
        if (may_go_on && ready_.has_handler() && ready_.next_handler().kind != step_kind::timer)
            stand_in_for_marker();
    }

    // Asio tells its task of a post only while it believes that the task is blocked.
    void ask_for_interrupts() noexcept
    {
        owner.*task_interrupted = laps_begun_ && !listening.load(std::memory_order_relaxed);
    }

    static void complete_prepared(void* runner, asio_operation* base, const asio_error_code&, std::size_t)
    {
        if (runner == nullptr)
            return;
        auto& self = *static_cast<task*>(base);
        const driver_scope scope(self.joined);

        // Another thread may have posted ahead of the marker, where its handler would run unseen and out of order.
        const bool unprepared = self.restore_marker();
        if (!unprepared || !self.ready_.has_handler_in_front() || !is_lone_thread())
            self.collect_all();
        bool may_go_on = false;
        try {
            may_go_on = self.client_.run_prepared_handler(unprepared);
        } catch (...) {
            self.settle(self.running_thread(), 0);
            self.collect_all();
            throw;
        }
        self.after_handler(may_go_on);
    }

    ready_queue& ready_;
    scheduler_client& client_;

    // Written under the scheduler's lock.
    reactor_watch reactor_;
    asio_operation* last_before_reactor_ = nullptr;
    bool laps_begun_ = false;
    bool stands_in_ = false;
};

scheduler_port::scheduler_port(asio::io_context& context, ready_queue& ready, scheduler_client& client)
    : task_(std::make_unique<task>(context, ready, client))
{}

scheduler_port::~scheduler_port() = default;

bool scheduler_port::collect()
{
    return task_->collect();
}

void scheduler_port::catch_up()
{
    if (task_->deaf)
        task_->collect();
}

std::vector<const operation*> scheduler_port::uncollected() const
{
    std::vector<const operation*> posted;
    const brief_lock lock(task_->owner.*queue_mutex);
    for (asio_queue* queue : {&(task_->owner.*posted_queue), &task_->running_thread().private_op_queue})
        for (asio_operation* each : operations_in(*queue))
            posted.push_back(opaque(each));
    return posted;
}

void scheduler_port::enter(const std::function<void()>& body)
{
    thread_info thread;
    thread.private_outstanding_work = 0;
    const thread_access::thread_call_stack::context inside(&task_->owner, thread);
    try {
        body();
    } catch (...) {
        task_->settle(thread, 0);
        throw;
    }
}

bool scheduler_port::entered() const noexcept
{
    return task_->owner.can_dispatch();
}

void scheduler_port::run(operation* handler)
{
    thread_info& thread = task_->running_thread();
    try {
        task_->complete(handler);
    } catch (...) {
        task_->settle(thread, 1);
        throw;
    }
    task_->settle(thread, 1);
    thread.rethrow_pending_exception();
}

void scheduler_port::run_uncounted(operation* handler)
{
    task_->complete(handler);
}

void scheduler_port::settle()
{
    task_->settle(task_->running_thread(), 0);
}

std::size_t scheduler_port::type_of(operation* handler) noexcept
{
    return reinterpret_cast<std::uintptr_t>(revealed(handler)->*completion_function);
}

// Nothing tells an operation's type, but those that can be cancelled all begin with their error code. Where the
// operation is shorter, the word that is read lies in the padding of its block.
__attribute__((no_sanitize("address", "thread"))) bool scheduler_port::was_cancelled(operation* handler) noexcept
{
    using code [[gnu::may_alias]] = int;
    return *reinterpret_cast<const code*>(revealed(handler) + 1) == ECANCELED;
}

std::size_t scheduler_port::outstanding_work() const noexcept
{
    return static_cast<std::size_t>(static_cast<long>(task_->owner.*work_count));
}

void scheduler_port::add_quiet_work() noexcept
{
    task_->owner.work_started();
}

void scheduler_port::remove_quiet_work() noexcept
{
    --(task_->owner.*work_count);
}

void scheduler_port::listen(bool wanted) noexcept
{
    task_->listening.store(wanted, std::memory_order_relaxed);
}

void scheduler_port::join_simulation(sim::reactor_observer& driving) noexcept
{
    task_->joined = &driving;
    listen(true);
}

void scheduler_port::close()
{
    task_->close();
}

} // namespace lockstep::detail
