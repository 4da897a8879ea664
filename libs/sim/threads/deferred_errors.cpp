#include "sim/threads/deferred_errors.hpp"

#include "sim/threads/machine_lock.hpp"

#include <lockstep/error.hpp>

#include <array>
#include <cstdio>
#include <utility>

namespace lockstep::sim {
namespace {

constexpr const char* mixed_clocks_message =
    "a timer on a plain io_context or thread_pool was armed with one clock and is being run with another: this "
    "test_context's thread reads virtual time and other threads read real time, so it may fire early or never.\n"
    "Use a lockstep::simulation, whose threads share one clock. Or put the timer on the test_context, or arm and "
    "run it inside a lockstep::real_time scope.";

} // namespace

deferred_errors::alarm& deferred_errors::alarm_of(int slot) noexcept
{
    static constinit std::array<alarm, session_slot_count> alarms{};
    return alarms[static_cast<std::size_t>(slot)];
}

deferred_errors::deferred_errors(const session_slot& slot) noexcept : alarm_(alarm_of(slot.index()))
{
    alarm_.mixed_clocks.store(false, std::memory_order_relaxed);
}

void deferred_errors::keep(std::exception_ptr error) noexcept
{
    if (!kept_)
        kept_ = std::move(error);
    alarm_.raised.store(true);
}

void deferred_errors::keep_failure(const std::exception_ptr& error) noexcept
{
    if (!failure_)
        failure_ = error;
}

void deferred_errors::note_mixed_clocks(int slot) noexcept
{
    if (!alarm_of(slot).mixed_clocks.exchange(true))
        std::fprintf(stderr, "lockstep: %s\n", mixed_clocks_message);
    alarm_of(slot).raised.store(true);
}

void deferred_errors::throw_failure()
{
    std::exception_ptr failure;
    {
        const machine_lock lock;
        failure = std::exchange(failure_, nullptr);
    }
    throw_kept();
    if (failure)
        std::rethrow_exception(failure);
}

void deferred_errors::print_kept() noexcept
{
    alarm_.mixed_clocks.store(false, std::memory_order_relaxed); // printed when it happened
    try {
        throw_kept();
    } catch (const std::exception& unseen) {
        std::fprintf(stderr, "%s\n", unseen.what());
    }
}

void deferred_errors::answer_alarm()
{
    const machine_lock lock;
    if (kept_)
        std::rethrow_exception(std::exchange(kept_, nullptr));
    alarm_.raised.store(false);
    if (alarm_.mixed_clocks.exchange(false))
        throw usage_error(mixed_clocks_message);
}

} // namespace lockstep::sim
