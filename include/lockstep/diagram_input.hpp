#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/marbles/input_pumps.hpp>
#include <lockstep/diagram_bytes.hpp>

#include LOCKSTEP_ASIO_HEADER(deferred.hpp)

// GCC warns of its own coroutine frames when they hold a type that is local to the user's file.
#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wsubobject-linkage"
#endif

namespace lockstep {

/// One input of a diagram, in whichever shape the code under test takes. Copies share one position.
///
/// The context's thread only: a pull from another throws `usage_error`. A symbol that does not stand for a `T` makes
/// `validate` throw `usage_error`.
template <class T = std::string>
class diagram_input
{
    static_assert(!detail::text_like<T> || !std::is_trivially_copyable_v<T>,
                  "lockstep: a view of an input's text would dangle; use std::string");

public:
    using value_type = T;                           ///< What its symbols are read as.
    using executor_type = asio_ns::any_io_executor; ///< What `get_executor` returns.

    /// That of the diagram's context.
    [[nodiscard]] executor_type get_executor() const noexcept { return port_.executor(); }

    /// The next value, or nothing for a finish or a cancelled pull. Throws at a `^`.
    [[nodiscard]] asio_ns::awaitable<std::optional<T>> next() const
    {
        if constexpr (std::same_as<T, std::string>)
            return detail::input_port::next(port_, true);
        else
            return next_value(port_);
    }

    /// The same as `next()`.
    [[nodiscard]] asio_ns::awaitable<std::optional<T>> operator()() const { return next(); }

    /// As `next()`, but completes with `void(error_code, std::optional<T>)`.
    template <class Token = asio_ns::deferred_t>
    auto async_next(Token&& token = {}) const
    {
        return port_.async_pull<void(asio_error_code, std::optional<T>)>(std::forward<Token>(token),
                                                                         finish_next{port_});
    }

    /// Calls `on_value` for each value, and then `on_end` with the error, or with no error for a finish.
    void subscribe(std::function<void(T)> on_value, std::function<void(asio_error_code)> on_end = {}) const
    {
        port_.start(std::make_unique<detail::callback_pump<T>>(port_, std::move(on_value), std::move(on_end)));
    }

    /// Feeds a new `experimental::channel` or `concurrent_channel` of `void(error_code, T)` or
    /// `void(exception_ptr, T)`, and closes it at the finish. The channel outlives the stream.
    template <class Channel>
    [[nodiscard]] Channel& as_channel() const
    {
        const auto channel = std::make_shared<Channel>(port_.executor());
        port_.keep([channel] {
            channel->cancel();
            channel->close();
        });
        port_.start(std::make_unique<detail::channel_pump<T, Channel>>(port_, channel));
        return *channel;
    }

    /// A generator, such as `experimental::coro<T>`, that yields the values.
    template <class Coro>
    [[nodiscard]] Coro as_coro() const
    {
        return generate<Coro>(port_.executor(), port_);
    }

    /// An `AsyncReadStream` in which each value is a chunk of bytes.
    [[nodiscard]] diagram_bytes as_bytes() const { return detail::factory::make<diagram_bytes>(port_); }

private:
    friend struct detail::factory;

    explicit diagram_input(detail::input_port port) noexcept : port_(std::move(port)) {}

    using status = detail::pulled::status;

    struct finish_next
    {
        detail::input_port port;

        template <class Handler>
        void operator()(Handler&& handler, detail::pulled answer) const
        {
            std::forward<Handler>(handler)(answer.is == status::error ? port.error().code() : asio_error_code(),
                                           answer.is == status::value ? std::optional<T>(port.value_of<T>(answer.text))
                                                                      : std::nullopt);
        }
    };

    static asio_ns::awaitable<std::optional<T>> next_value(detail::input_port port)
    {
        const std::optional<std::string> symbol = co_await detail::input_port::next(port, false);
        if (!symbol)
            co_return std::nullopt;
        co_return port.value_of<T>(*symbol);
    }

    /// A `coro` of Asio 1.24 cannot await a deferred operation, but can whatever has an `async_wait`.
    struct waitable_pull
    {
        detail::input_port port;

        template <class Token>
        auto async_wait(Token&& token)
        {
            return port.async_pull<void(detail::pulled)>(std::forward<Token>(token), detail::pass_answer{});
        }
    };

    template <class Coro>
    static Coro generate(executor_type /*executor*/, detail::input_port port)
    {
        for (;;) {
#if LOCKSTEP_ASIO_MACRO(VERSION) < 102600
            waitable_pull pull{port};
            const detail::pulled answer = co_await pull;
#else
            auto pull = port.async_pull<void(detail::pulled)>(asio_ns::deferred, detail::pass_answer{});
            const detail::pulled answer = co_await std::move(pull);
#endif
            if (answer.is == status::error)
                std::rethrow_exception(port.error().exception());
            if (answer.is != status::value)
                co_return;
            T value = port.value_of<T>(answer.text);
            co_yield std::move(value);
        }
    }

    detail::input_port port_;
};

} // namespace lockstep

#pragma GCC diagnostic pop
