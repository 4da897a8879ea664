#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/record/completion.hpp>
#include <lockstep/detail/record/destination.hpp>
#include <lockstep/handler_record.hpp>
#include <lockstep/recording_options.hpp>

#include LOCKSTEP_ASIO_HEADER(async_result.hpp)

#include <string>
#include <string_view>

namespace lockstep {

/// An executor with the guarantees of `asio::strand`, which logs its handlers and can hold them back. Copies are the
/// same strand. Any thread may use one, and it may outlive its context.
class recording_strand : public relay_executor
{
public:
    /// Takes an executor, or a context. Throws `usage_error` if the executor is empty.
    template <executor_source_for<recording_strand> Source>
    explicit recording_strand(Source&& source) // NOLINT(bugprone-forwarding-reference-overload): copies are ruled out
        : recording_strand(source, {})
    {}

    /// The same, with a `name` for reports and traces.
    template <executor_source Source>
    recording_strand(Source&& source, std::string_view name, const recording_options& options = {})
        : relay_executor(make_core(detail::placement::of(source, "recording_strand"), name, options))
    {}

    ///@{
    /// Copies are the same strand. There are no moves, so there is no empty one.
    recording_strand(const recording_strand&) noexcept = default;
    recording_strand& operator=(const recording_strand&) noexcept = default;
    ///@}

    /// As it was given, or empty.
    [[nodiscard]] const std::string& name() const noexcept;

    /// Whether the caller is inside one of its handlers.
    [[nodiscard]] bool running_in_this_thread() const noexcept;

    ///@{
    /// Holds back all handlers, but for one that is running and what it dispatches, until `resume()`.
    void pause() const;
    void resume() const;
    [[nodiscard]] bool paused() const;
    ///@}

    /// Lets the oldest handler of a paused strand run, and returns when it has. Returns false if there is none.
    /// On the thread of its `test_context` it drives that context, and elsewhere it waits for another thread to.
    /// Throws `usage_error` if the strand is not paused or is running the caller, and `timeout_error` if nothing runs
    /// the handler.
    bool step() const;

    /// How many handlers wait.
    [[nodiscard]] std::size_t queued() const;

    /// Whether no handler waits or runs. An operation that has not completed has no handler here yet.
    [[nodiscard]] bool idle() const noexcept;

    /// Returns when `idle()`. Limits, errors and threads are those of `recording_spawner::wait_idle`.
    void wait_idle(any_duration limit) const;

    /// The same as an operation with the signature `void(exception_ptr)`. It can be cancelled, and its errors, misuse
    /// too, go to the handler.
    template <asio_ns::completion_token_for<void(std::exception_ptr)> Token>
    auto async_wait_idle(any_duration limit, Token&& token) const
    {
        return asio_ns::async_initiate<Token, void(std::exception_ptr)>(
            [](auto handler, const recording_strand& self, std::chrono::nanoseconds length) {
                self.start_wait(detail::make_completion(std::move(handler), detail::pass_failure()), length);
            },
            token, *this, limit.value);
    }

    /// To leave out the limit or the token is a compile error, which says so.
    template <class... Arguments>
        requires(sizeof...(Arguments) < 2)
    asio_ns::awaitable<void> async_wait_idle(Arguments&&... /*arguments*/) const
    {
        return detail::refuse_short_wait<Arguments...>();
    }

    /// A copy of the log.
    [[nodiscard]] handler_log log() const;

private:
    static std::shared_ptr<detail::relay> make_core(const detail::placement& place, std::string_view name,
                                                    const recording_options& options);

    void start_wait(std::shared_ptr<detail::completion> waiter, std::chrono::nanoseconds limit) const;
};

} // namespace lockstep
