#include "sim/session.hpp"

#include "sim/lengths.hpp"
#include "sim/threads/scheduler.hpp"
#include "sim/threads/signalling.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/error.hpp>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>

namespace lockstep::sim {
namespace {

// Static, so that another thread can look at one while its session ends.
struct alignas(64) session_slot
{
    std::atomic<session*> user{nullptr};
    std::atomic<void*> owner{nullptr};
    std::atomic<std::size_t> numbers_used{0};
    std::atomic<bool> alarm{false};
    std::atomic<bool> mixed_clocks{false};
};

constexpr std::uint64_t sleeps_between_looks = 1000;
constexpr std::uint64_t sleeps_before_notice = 1'000'000;
constexpr int slot_count = first_virtual_descriptor / descriptors_per_session;
constinit std::array<session_slot, slot_count> slots{};
constinit std::atomic<int> slots_ever_used{0};
constinit std::atomic<std::uint64_t> last_serial{0};

session_slot& slot_at(int index) noexcept
{
    return slots[static_cast<std::size_t>(index)];
}

int claim_slot(session* user)
{
    for (const bool first_try : {true, false}) {
        for (int index = 0; index < slot_count; ++index) {
            session_slot& slot = slot_at(index);
            if (session* none = nullptr;
                slot.numbers_used.load() <= most_numbers_skipped && slot.user.compare_exchange_strong(none, user)) {
                for (int used = slots_ever_used.load(); used <= index;)
                    slots_ever_used.compare_exchange_weak(used, index + 1);
                return index;
            }
        }
        for (session_slot& each : slots)
            if (first_try && each.user.load() == nullptr)
                each.numbers_used = 0;
    }
    throw usage_error("more than " + std::to_string(slot_count) + " test_contexts are alive at once");
}

constexpr const char* mixed_clocks_message =
    "a timer on a plain io_context or thread_pool was armed with one clock and is being run with another: this "
    "test_context's thread reads virtual time and other threads read real time, so it may fire early or never.\n"
    "Use a lockstep::simulation, whose threads share one clock. Or put the timer on the test_context, or arm and run "
    "it "
    "inside a lockstep::real_time scope.";

} // namespace

constinit thread_local thread_state this_thread{};

void thread_state::refresh() noexcept
{
    active = real_time_scopes == 0 ? live : nullptr;
    face = active != nullptr ? &active->clock().face() : nullptr;
}

void session::check(const context_options& options)
{
    for (const nanoseconds start : {options.start.time_since_epoch(), options.steady_start.time_since_epoch()})
        if (!is_a_start(start))
            throw usage_error("context_options::start and steady_start must lie within 280 years after their clock's "
                              "epoch, but one is at " +
                              detail::format_duration(start));
    if (std::min({options.max_stall, options.real_time_limit, options.deadlock_grace, options.handler_cost}) <
        nanoseconds::zero())
        throw usage_error(
            "context_options::max_stall, real_time_limit, deadlock_grace and handler_cost cannot be negative");
}

void session::check_this_thread(std::string_view what)
{
    if (this_thread.live != nullptr && !this_thread.live->has_members())
        throw usage_error("this thread already has a live test_context, and a thread has only one clock.\nDestroy that "
                          "one first, or use it: a fixture and explore() each make their own. Several contexts can "
                          "share the clock of a lockstep::simulation that is made before them.");
    if (this_thread.real_time_scopes != 0)
        throw usage_error(std::string(what) + " cannot be made inside a real_time scope.\nEnd the scope first.");
}

session::session(const context_options& options, void* owner) : session(options, owner, false)
{
    this_thread.live = this;
    this_thread.refresh();
}

session::session(const context_options& options, for_members) : session(options, nullptr, true) {}

session::session(const context_options& options, void* owner, bool has_members)
    : options_(options),
      clock_(options.steady_start.time_since_epoch(), options.start.time_since_epoch()),
      log_(options.trace),
      holds_(std::make_shared<hold_registry>(poller_)),
      has_members_(has_members),
      serial_(++last_serial)
{
    link_replacements();
    slot_ = claim_slot(this);
    session_slot& slot = slot_at(slot_);
    slot.owner.store(owner, std::memory_order_release);
    slot.mixed_clocks.store(false, std::memory_order_relaxed);
    alarm_ = &slot.alarm;
}

session::~session()
{
    if (holds_.use_count() != 1)
        holds_->close();
    sources_.clear();
    sockets.reset();
    foreign_.release(*this);
    slot_at(slot_).mixed_clocks.store(false, std::memory_order_relaxed); // printed when it happened
    try {
        throw_reported();
    } catch (const std::exception& unseen) {
        std::fprintf(stderr, "%s\n", unseen.what());
    }
    if (this_thread.live == this) {
        this_thread.live = nullptr;
        this_thread.refresh();
    }
    slot_at(slot_).owner.store(nullptr, std::memory_order_release);
    slot_at(slot_).user.store(nullptr, std::memory_order_release);
}

session* session::of(int descriptor) noexcept
{
    return slot_at((descriptor - first_virtual_descriptor) / descriptors_per_session).user.load();
}

session* session::find_owner(const void* owner) noexcept
{
    for (int index = 0; index < slots_ever_used.load(); ++index)
        if (slot_at(index).owner.load() == owner)
            return slot_at(index).user.load();
    if (scheduler::live() == nullptr)
        return nullptr;

    const machine_lock lock;
    session* const shared = scheduler::live() != nullptr ? &scheduler::live()->session() : nullptr;
    return shared != nullptr && std::ranges::count(shared->contexts_, owner, &joined_context::owner) != 0 ? shared
                                                                                                          : nullptr;
}

int session::first_socket() const noexcept
{
    return descriptor(descriptor_index::first_socket) + static_cast<int>(slot_at(slot_).numbers_used.load());
}

void session::retire_numbers(std::size_t count) const noexcept
{
    slot_at(slot_).numbers_used += count;
}

std::vector<session::joined_context> session::copy_contexts() const
{
    const machine_lock lock;
    return contexts_;
}

void check_has_network(const session& here)
{
    if (here.options().kernel_sockets)
        throw usage_error(
            "network() was called on a context or simulation that uses the kernel's sockets, so there is no "
            "simulated network to control.\nLeave context_options::kernel_sockets off.");
}

std::string unreached_message(std::string_view caller)
{
    return std::string(caller) +
           " does not reach lockstep's replacements of the C library. Link lockstep into the test "
           "program itself, ahead of the C library; do not load it with dlopen() or hide its symbols.";
}

void session::describe_work(pending_work& work)
{
    work.notes = exceptions.describe();
    sources_.describe(work);
    for (const joined_context& each : copy_contexts())
        each.observer->describe_own_work(work);
    holds_->describe(work);
}

void session::abandon() noexcept
{
    if (this_thread.live != nullptr)
        slot_at(this_thread.live->slot_).owner.store(nullptr);
    this_thread = {.self = this_thread.self};
}

void* session::owner() const noexcept
{
    return slot_at(slot_).owner.load(std::memory_order_relaxed);
}

bool session::sleep_until(nanoseconds time) noexcept
{
    if (deadline until{time > clock_.horizon() ? never : time}; has_members_)
        return sleep_in_machine(until), true;
    if (time > clock_.horizon()) {
        report(std::make_exception_ptr(
            deadlock_error("deadlock: the test's thread blocked in a sleep or timer.wait() that never ends.\n"
                           "Give it a finite time, or wait asynchronously.")));
        return false;
    }
    // One timer.wait() ends with up to a thousand sleeps of a nanosecond.
    const bool counts = time - clock_.now() >= std::chrono::microseconds(1);
    clock_.move_to(time);
    if (counts && ++sleeps % sleeps_between_looks == 0) [[unlikely]]
        report_endless_sleep();
    return true;
}

// Nothing can be thrown out of such a loop. If another thread may yet end it, a word must do.
void session::report_endless_sleep() noexcept
{
    if (sleeps == sleeps_between_looks)
        slept_since_ = real_now();
    const bool is_long =
        slept_since_ != never && (sleeps >= sleeps_before_notice || real_now() - slept_since_ >= notice_after);
    const bool gives_up = sleeps >= std::max(options_.timer_budget, sleeps_before_notice) && !has_other_threads();
    if (!gives_up && !is_long)
        return;
    slept_since_ = never;
    std::fprintf(stderr,
                 "lockstep: the test's thread has slept or timed out %s times in a row, so a loop seems to be waiting "
                 "for work that nothing runs.\nNo handler runs during sleep_for() or future::wait_for(). Use "
                 "advance_until(), or a lockstep::simulation if another thread is to do that work, or raise "
                 "context_options::timer_budget.\n",
                 std::to_string(sleeps).c_str());
    if (!gives_up)
        return;
    abandon();
    std::abort();
}

void session::report(std::exception_ptr error) noexcept
{
    const machine_lock lock;
    if (host != nullptr)
        return host->call_failed(error);
    if (!reported_)
        reported_ = std::move(error);
    alarm_->store(true);
}

void session::report_failure(const std::exception_ptr& error) noexcept
{
    const machine_lock lock;
    report(error);
    if (!failure_)
        failure_ = error;
}

void session::throw_failure()
{
    std::exception_ptr failure;
    {
        const machine_lock lock;
        failure = std::exchange(failure_, nullptr);
    }
    throw_reported();
    if (failure)
        std::rethrow_exception(failure);
}

void session::report_mixed_clocks(int slot) noexcept
{
    if (!slot_at(slot).mixed_clocks.exchange(true))
        std::fprintf(stderr, "lockstep: %s\n", mixed_clocks_message);
    slot_at(slot).alarm.store(true);
}

void session::raise_alarm()
{
    const machine_lock lock;
    if (reported_)
        std::rethrow_exception(std::exchange(reported_, nullptr));
    alarm_->store(false);
    if (slot_at(slot_).mixed_clocks.exchange(false))
        throw usage_error(mixed_clocks_message);
}

} // namespace lockstep::sim
