#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/recording_options.hpp>
#include <lockstep/spawn_record.hpp>
#include <lockstep/spawner.hpp>

#include <exception>
#include <vector>

namespace lockstep {

class test_context;

/// Several tasks threw. `what()` names each.
class [[gnu::visibility("default")]] task_errors : public error
{
public:
    /// `message` gets the prefix of every `error`.
    task_errors(const std::string& message, std::vector<std::exception_ptr> thrown)
        : error(message), exceptions_(std::make_shared<std::vector<std::exception_ptr>>(std::move(thrown)))
    {}

    /// In the order in which the tasks ended.
    [[nodiscard]] const std::vector<std::exception_ptr>& exceptions() const noexcept { return *exceptions_; }

private:
    std::shared_ptr<const std::vector<std::exception_ptr>> exceptions_;
};

/// A `spawner` that logs each spawn and can wait until all its work has ended, on a `test_context` or on real threads.
/// Pass it wherever a `spawner` is taken. Copies share everything. Any thread.
class recording_spawner : public spawner
{
public:
    /// Takes an executor, or a context. Throws `usage_error` if the executor is empty.
    template <executor_source Source>
    explicit recording_spawner(Source&& source, // NOLINT(bugprone-forwarding-reference-overload): as in spawner
                               const recording_options& options = {})
        : spawner(make_group(detail::placement::of(source, "recording_spawner"), nullptr, options))
    {}

    /// For a real pool that works beside `context`: its virtual clock stands still while this recorder has work.
    /// Throws `usage_error` if `source` is empty, or belongs to another `test_context`.
    template <executor_source Source>
    recording_spawner(Source&& source, test_context& context, const recording_options& options = {})
        : spawner(make_group(detail::placement::of(source, "recording_spawner"), &context, options))
    {}

    /// Returns when every task, and all plain Asio work on this recorder's executors, has ended; background tasks
    /// aside. It drives a `test_context`, from that context's thread only, and `limit` is then virtual. On real threads
    /// `limit` is real.
    ///
    /// Rethrows a task's exception that nobody has seen, or throws `task_errors` if there are several. Throws
    /// `timeout_error` at the limit, `deadlock_error` if nothing more can happen, and `usage_error` for a negative
    /// limit or inside a handler.
    void wait_idle(any_duration limit) const;

    /// The same as an operation with the signature `void(exception_ptr)`. A task of this recorder that awaits it does
    /// not wait for itself. Every type of cancellation ends it, with `operation_aborted`. Its errors, misuse
    /// too, go to the handler.
    template <asio_ns::completion_token_for<void(std::exception_ptr)> Token>
    auto async_wait_idle(any_duration limit, Token&& token) const
    {
        return asio_ns::async_initiate<Token, void(std::exception_ptr)>(
            [](auto handler, const recording_spawner& self, std::chrono::nanoseconds length) {
                std::shared_ptr<detail::completion> waiter;
                {
                    const detail::counting_rule not_itself(false);
                    waiter = detail::make_completion(std::move(handler), detail::pass_failure());
                }
                self.start_wait(std::move(waiter), length);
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

    /// Whether a wait would end at once.
    [[nodiscard]] bool idle() const noexcept;

    /// Cancels every task, the detached and the background ones too. The next wait lasts until they have ended.
    void cancel_all() const { group().cancel(detail::cancel_reach::all); }

    /// A copy of the log.
    [[nodiscard]] spawn_log log() const;

private:
    static std::shared_ptr<detail::task_group> make_group(const detail::placement& place, test_context* attached,
                                                          const recording_options& options);

    void start_wait(std::shared_ptr<detail::completion> waiter, std::chrono::nanoseconds limit) const;
};

} // namespace lockstep
