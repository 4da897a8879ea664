#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/clock_hold.hpp>
#include <lockstep/context_options.hpp>
#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/asio_build.hpp>
#include <lockstep/detail/core/duration.hpp>
#include <lockstep/error.hpp>
#include <lockstep/pending.hpp>

#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)
#include LOCKSTEP_ASIO_HEADER(cancellation_signal.hpp)
#include LOCKSTEP_ASIO_HEADER(io_context.hpp)

#include <chrono>
#include <concepts>
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>

namespace lockstep {

class network;
class trace;

namespace sim {
struct seeded_schedule;
}

namespace detail {
class driver;
struct context_access;
} // namespace detail

/// How the caller's Asio is configured, which must be as the library's. It is always left to its default.
using asio_build = detail::asio_build;

/// An `io_context` on virtual time and a simulated network.
///
/// The thread that makes it owns it: that thread's clocks are virtual until it is destroyed, and only that thread may
/// call it, unless a call says otherwise. Any thread may post to it, stop it or hold its clock. In a `simulation`,
/// every member counts as its owner. What drives it, `pending`, `verify`, `network`, `on_sweep` and `end_setup` throw
/// `usage_error` on any other thread.
///
/// The manual verbs (`step`, `run_ready`, `advance`, `advance_to_next`, `advance_until`, `stall`, `block_on`) throw
/// `usage_error` inside a handler. They restart a stopped context, and end early if a handler stops it. Whatever drives
/// the context passes on a handler's exception, and throws `livelock_error` when a budget runs out.
class test_context : public asio_ns::io_context
{
public:
    /// Throws `usage_error` for bad options, if lockstep was built with other Asio settings, or if this thread has a
    /// live context and is no member of a simulation.
    explicit test_context(const context_options& options = {}, asio_build build = detail::this_asio_build);

    /// As `io_context(concurrency_hint)`.
    template <std::same_as<int> Int>
    explicit test_context(Int concurrency_hint, asio_build build = detail::this_asio_build)
        : test_context(context_options{.concurrency_hint = concurrency_hint}, build)
    {}

    /// Destroys the pending handlers, and prints the open sockets and armed timers that outlive it. Never throws.
    /// On a thread that does not own the context, it prints that and aborts.
    ~test_context();

    /// The live context of this thread, or null. In a simulation that is the one that it is driving, or else the latest
    /// that it has made.
    [[nodiscard]] static test_context* current() noexcept;

    /// Runs one ready handler. Returns false if there is none.
    bool step();

    /// Runs all that is due now, and returns the number of handlers. The clock stands still.
    std::size_t run_ready();

    /// Visits each deadline up to and including now + `length`, and returns the number of handlers.
    /// Throws `usage_error` if `length` is negative or goes past the end of the time line.
    std::size_t advance(any_duration length);

    /// Runs what is ready, goes to the next deadline and runs what is due there. Returns false if there is no deadline.
    bool advance_to_next();

    /// Runs until `condition`, tested after each handler, holds. Throws `timeout_error` after `limit` of virtual time,
    /// `usage_error` if that is negative, and `error` if a handler stops the context first.
    template <std::predicate Condition>
    void advance_until(Condition&& condition, any_duration limit)
    {
        wait_for_condition(std::ref(condition), limit.value);
    }

    /// Moves the clock and runs nothing, as a slow handler would. Throws as `advance` does.
    void stall(any_duration length);

    /// Drives the context until `operation` ends, and returns its result or rethrows. Throws `deadlock_error` if it
    /// cannot end. Whenever it throws, the coroutine has been destroyed and never runs again. If that was awaiting an
    /// operation which cannot be cancelled, all pending work goes with it and the context can no longer be driven.
    template <class T>
    T block_on(asio_ns::awaitable<T> operation)
    {
        if constexpr (std::is_void_v<T>) {
            run_to_end(std::move(operation));
        } else {
            auto result = std::make_shared<std::optional<T>>();
            run_to_end(store(std::move(operation), result));
            return std::move(**result);
        }
    }

    /// The same for a function that returns an awaitable. The function is kept alive, so its captures are safe.
    template <std::invocable Function>
    auto block_on(Function function)
    {
        if constexpr (requires { block_on(function()); })
            return block_on(call(std::move(function)));
        else
            static_assert(sizeof(Function*) == 0,
                          "block_on needs an asio::awaitable<T>, or a function that returns one");
    }

    ///@{
    /// As in `io_context`, but an idle context jumps to its next deadline. With none, they throw `deadlock_error`.
    count_type run();
    count_type run_one();
    ///@}

    ///@{
    /// As in `io_context`. The clock stands still.
    count_type poll();
    count_type poll_one();
    ///@}

    // The overloads with an error code, where Asio still has them.
    using io_context::poll;
    using io_context::poll_one;
    using io_context::run;
    using io_context::run_one;

    ///@{
    /// As in `io_context`, on virtual time.
    std::size_t run_for(any_duration length);
    std::size_t run_one_for(any_duration length);
    ///@}

    ///@{
    /// As in `io_context`, on virtual time.
    template <class Clock, class Duration>
    std::size_t run_until(const std::chrono::time_point<Clock, Duration>& time)
    {
        return run_for(time_until(time));
    }

    template <class Clock, class Duration>
    std::size_t run_one_until(const std::chrono::time_point<Clock, Duration>& time)
    {
        return run_one_for(time_until(time));
    }
    ///@}

    /// Virtual time since the context began. Any thread.
    [[nodiscard]] std::chrono::nanoseconds elapsed() const noexcept;

    /// What is still waiting. Throws `usage_error` on another thread.
    [[nodiscard]] pending_work pending() const;

    /// Throws what should fail a test that has ended: a recorded task still running, a task's exception that nobody
    /// saw, or misuse in a C library call, which could not throw. The fixtures and `explore` call it.
    void verify();

    /// The simulated network, from `<lockstep/network.hpp>`. Throws `usage_error` on another thread, or with
    /// `kernel_sockets`.
    [[nodiscard]] lockstep::network& network();

    /// The steps so far, from `<lockstep/trace.hpp>`. Throws `usage_error` unless `context_options::trace` is set.
    [[nodiscard]] const lockstep::trace& trace() const;

    /// The slot that `explore`'s cancellation sweep emits on. Bind it to the operation under test.
    [[nodiscard]] asio_ns::cancellation_slot sweep_slot();

    /// From here on `explore`'s cancellation sweep calls `action`, between two handlers, in place of emitting on a
    /// slot. What it uses must live until the context is last driven, or until an empty action replaces it.
    void on_sweep(std::function<void()> action);

    /// Lets the sweeps begin, under `sweeps::after_setup`. Throws `usage_error` if one runs without that option.
    void end_setup();

    /// What it was made with. Any thread.
    [[nodiscard]] const context_options& options() const noexcept;

    /// To give it to the other Asio is a compile error, which says what to link.
    template <detail::context_of_other_asio Context>
        requires(detail::refuse_other_asio<Context>())
    operator Context&() const;

private:
    friend struct detail::context_access;

    template <class T>
    static asio_ns::awaitable<void> store(asio_ns::awaitable<T> operation, std::shared_ptr<std::optional<T>> result)
    {
        result->emplace(co_await std::move(operation));
    }

    template <class Function>
    static std::invoke_result_t<Function&> call(Function function)
    {
        co_return co_await function();
    }

    // In floating point, because time_point::max() - now() may overflow. A long double holds any int64 exactly.
    template <class Clock, class Duration>
    static any_duration time_until(const std::chrono::time_point<Clock, Duration>& time)
    {
        using wide = std::chrono::duration<long double, std::nano>;
        return wide(time.time_since_epoch()) - wide(Clock::now().time_since_epoch());
    }

    void wait_for_condition(const std::function<bool()>& condition, std::chrono::nanoseconds limit);
    void run_to_end(asio_ns::awaitable<void> operation);
    std::size_t run_bounded(std::chrono::nanoseconds length, std::size_t most_handlers);
    void tear_down() noexcept;

    std::unique_ptr<sim::seeded_schedule> seeded_;
    std::unique_ptr<detail::driver> driver_;
    std::optional<asio_ns::cancellation_signal> sweep_signal_{std::in_place};
};

} // namespace lockstep
