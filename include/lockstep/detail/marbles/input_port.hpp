#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/marbles/initiation.hpp>
#include <lockstep/legend.hpp>
#include <lockstep/stream_error.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)
#include LOCKSTEP_ASIO_HEADER(associated_cancellation_slot.hpp)
#include LOCKSTEP_ASIO_HEADER(associated_executor.hpp)
#include LOCKSTEP_ASIO_HEADER(async_result.hpp)
#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)
#include LOCKSTEP_ASIO_HEADER(dispatch.hpp)

#include <functional>
#include <memory>

namespace lockstep::marbles {
struct run;
}

// The compiled side of a diagram's inputs, on which each shape of input is a thin template.
namespace lockstep::detail {

/// The answer to one pull.
struct pulled
{
    enum class status
    {
        value,
        finish,
        error,
        cancelled
    };

    status is = status::finish;

    /// The symbol, or the bytes of a read. It lives as long as any port of the run.
    std::string_view text{};
};

/// A pull that waits for its event.
class input_waiter
{
public:
    input_waiter() = default;
    input_waiter(const input_waiter&) = delete;
    input_waiter& operator=(const input_waiter&) = delete;
    virtual ~input_waiter() = default;

    /// Called at most once, and never from inside the call that began the pull.
    virtual void complete(pulled answer) = 0;

    /// Set for a read, which takes a value as bytes and leaves what does not fit.
    std::optional<std::size_t> most_bytes;

    /// It only hands the event on by a post of its own, so a post before it would put the input behind the timers.
    bool relays = false;
};

class input_port
{
public:
    input_port(std::shared_ptr<marbles::run> run, std::size_t index) noexcept : run_(std::move(run)), index_(index) {}

    void start(std::unique_ptr<input_waiter> waiter, asio::cancellation_slot slot = {}) const;

    /// Completes `token` with the arguments that `finish(handler, answer)` passes.
    template <class Signature, class Token, class Finish>
    auto async_pull(Token&& token, Finish finish, std::optional<std::size_t> most_bytes = {}) const
    {
        return asio::async_initiate<Token, Signature>(initiate_pull{{executor()}}, token, *this, std::move(finish),
                                                      most_bytes);
    }

    /// The next symbol, or with `as_text` what the legend makes of it.
    static asio::awaitable<std::optional<std::string>> next(input_port port, bool as_text);

    /// Throws `usage_error` if `symbol` does not stand for a `T`.
    template <class T>
    [[nodiscard]] T value_of(std::string_view symbol) const
    {
        using kept = legend_type<T>;
        if (const auto* entry = static_cast<const kept*>(find_in_legend(symbol, typeid(kept)))) {
            if constexpr (!whole_number<T>)
                return T(*entry);
            else if (static_cast<kept>(static_cast<T>(*entry)) == *entry)
                return static_cast<T>(*entry);
        } else if constexpr (text_like<T>) {
            return T(symbol);
        } else if (std::optional<T> value = scanned<T>(symbol)) {
            return std::move(*value);
        }
        reject(symbol, typeid(T));
    }

    /// What `^` stands for.
    [[nodiscard]] stream_error error() const;

    /// Calls `close` when the run ends, and keeps what it owns for as long as anything on the context may use it.
    void keep(std::function<void()> close) const;

    [[nodiscard]] const asio::any_io_executor& executor() const noexcept;
    [[nodiscard]] const std::shared_ptr<marbles::run>& run() const noexcept { return run_; }

private:
    template <class Handler, class Finish>
    class handler_waiter final : public input_waiter
    {
    public:
        handler_waiter(Handler handler, Finish finish, const asio::any_io_executor& executor)
            : handler_(std::move(handler)), finish_(std::move(finish)), executor_(executor)
        {}

        void complete(pulled answer) override
        {
            const auto executor = asio::get_associated_executor(handler_, executor_);
            if constexpr (std::same_as<decltype(executor), const asio::any_io_executor>) {
                if (executor == executor_) // this is already one of its handlers
                    return finish_(std::move(handler_), answer);
            }
            asio::dispatch(executor, [handler = std::move(handler_), finish = std::move(finish_), answer]() mutable {
                finish(std::move(handler), answer);
            });
        }

    private:
        Handler handler_;
        Finish finish_;
        const asio::any_io_executor& executor_;
    };

    struct initiate_pull : initiation
    {
        template <class Handler, class Finish>
        void operator()(Handler handler, const input_port& port, Finish finish,
                        std::optional<std::size_t> most_bytes) const
        {
            const asio::cancellation_slot slot = asio::get_associated_cancellation_slot(handler);
            auto waiter = std::make_unique<handler_waiter<Handler, Finish>>(std::move(handler), std::move(finish),
                                                                            port.executor());
            waiter->most_bytes = most_bytes;
            port.start(std::move(waiter), slot);
        }
    };

    [[nodiscard]] const void* find_in_legend(std::string_view symbol, const std::type_info& type) const;
    [[noreturn]] void reject(std::string_view symbol, const std::type_info& type) const;

    std::shared_ptr<marbles::run> run_;
    std::size_t index_;
};

/// For `async_pull`: completes with the answer as it is.
struct pass_answer
{
    template <class Handler>
    void operator()(Handler&& handler, pulled answer) const
    {
        std::forward<Handler>(handler)(answer);
    }
};

} // namespace lockstep::detail
