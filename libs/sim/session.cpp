#include "sim/session.hpp"

#include <lockstep/error.hpp>
#include <lockstep/real_time.hpp>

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
    std::atomic<bool> alarm{false};
    std::atomic<bool> mixed_clocks{false};
};

constexpr std::uint64_t sleeps_between_looks = 1'000'000;
constexpr int slot_count = first_virtual_descriptor / descriptors_per_session;
constinit std::array<session_slot, slot_count> slots{};
constinit std::atomic<int> slots_ever_used{0};

session_slot& slot_at(int index) noexcept
{
    return slots[static_cast<std::size_t>(index)];
}

int claim_slot(session* user)
{
    for (int index = 0; index < slot_count; ++index) {
        if (session* none = nullptr; slot_at(index).user.compare_exchange_strong(none, user)) {
            for (int used = slots_ever_used.load(); used <= index;)
                slots_ever_used.compare_exchange_weak(used, index + 1);
            return index;
        }
    }
    throw usage_error("more than " + std::to_string(slot_count) + " test_contexts are alive at once");
}

constexpr const char* mixed_clocks_message =
    "a timer on a plain io_context or thread_pool was armed with one clock and is being run with another: this "
    "test_context's thread reads virtual time and other threads read real time, so it may fire early or never.\n"
    "Put the timer on the test_context, or arm and run it inside a lockstep::real_time scope.";

} // namespace

constinit thread_local thread_state this_thread{};

void refresh_this_thread() noexcept
{
    this_thread.active = this_thread.real_time_scopes == 0 ? this_thread.live : nullptr;
    this_thread.face = this_thread.active != nullptr ? &this_thread.active->clock().face() : nullptr;
}

session::session(const context_options& options, void* owner)
    : options_(options), clock_(options.steady_start.time_since_epoch(), options.start.time_since_epoch())
{
    link_replacements();

    slot_ = claim_slot(this);
    session_slot& slot = slot_at(slot_);
    slot.owner.store(owner, std::memory_order_release);
    slot.mixed_clocks.store(false, std::memory_order_relaxed);
    alarm_ = &slot.alarm;
    this_thread.live = this;
    refresh_this_thread();
}

session::~session()
{
    sockets.reset();
    foreign_.release(*this);
    slot_at(slot_).mixed_clocks.store(false, std::memory_order_relaxed); // printed when it happened
    try {
        throw_reported();
    } catch (const std::exception& unseen) {
        std::fprintf(stderr, "%s\n", unseen.what());
    }
    this_thread.live = nullptr;
    refresh_this_thread();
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
    return nullptr;
}

void session::abandon() noexcept
{
    if (this_thread.live != nullptr)
        slot_at(this_thread.live->slot_).owner.store(nullptr);
    this_thread = {};
}

void* session::owner() const noexcept
{
    return slot_at(slot_).owner.load(std::memory_order_relaxed);
}

bool session::sleep_until(nanoseconds time) noexcept
{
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
    const bool gives_up = sleeps >= options_.timer_budget && !has_other_threads();
    if (!gives_up && sleeps != sleeps_between_looks)
        return;
    std::fprintf(stderr,
                 "lockstep: the test's thread has slept or timed out %s times in a row, so a loop seems to be waiting "
                 "for work that nothing runs.\nNo handler runs during sleep_for() or future::wait_for(). Use "
                 "advance_until(), or raise context_options::timer_budget.\n",
                 std::to_string(sleeps).c_str());
    if (!gives_up)
        return;
    abandon();
    std::abort();
}

void session::report(std::exception_ptr error) noexcept
{
    const std::lock_guard lock(report_mutex_);
    if (!reported_)
        reported_ = std::move(error);
    alarm_->store(true);
}

void session::report_mixed_clocks(int slot) noexcept
{
    if (!slot_at(slot).mixed_clocks.exchange(true))
        std::fprintf(stderr, "lockstep: %s\n", mixed_clocks_message);
    slot_at(slot).alarm.store(true);
}

void session::raise_alarm()
{
    const std::lock_guard lock(report_mutex_);
    if (reported_)
        std::rethrow_exception(std::exchange(reported_, nullptr));
    alarm_->store(false);
    if (slot_at(slot_).mixed_clocks.exchange(false))
        throw usage_error(mixed_clocks_message);
}

} // namespace lockstep::sim

namespace lockstep {

real_time::real_time() noexcept
{
    ++sim::this_thread.real_time_scopes;
    sim::refresh_this_thread();
}

real_time::~real_time()
{
    --sim::this_thread.real_time_scopes;
    sim::refresh_this_thread();
}

} // namespace lockstep
