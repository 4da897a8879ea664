#pragma once

#include <lockstep/diagram_output.hpp>

#include <functional>

// Tells the shapes of stream apart. Channels and generators are known by their members, because their headers cannot be
// included in every order.
namespace lockstep::detail {

/// The completion handler of one pull.
struct pull_handler
{
    using cancellation_slot_type = asio::cancellation_slot;

    output_port port;
    finish_codes codes = finish_codes::closed_channel_or_eof;
    bool cancellable = true;

    [[nodiscard]] cancellation_slot_type get_cancellation_slot() const noexcept
    {
        return cancellable ? port.slot() : cancellation_slot_type();
    }

    template <class... Arguments>
    void operator()(const Arguments&... arguments) const
    {
        // A channel of signals carries nothing but its error code, and finishes by closing.
        if constexpr (sizeof...(Arguments) == 1 && (error_argument<Arguments> && ...))
            port.answer(port.interpret(codes, arguments..., std::string_view()));
        else
            port.answer(port.interpret(codes, arguments...));
    }
};

template <class T>
inline constexpr bool is_pull = false;
template <class T, class Executor>
inline constexpr bool is_pull<asio::awaitable<std::optional<T>, Executor>> = true;

template <class T>
inline constexpr bool is_task = false;
template <class Executor>
inline constexpr bool is_task<asio::awaitable<void, Executor>> = true;

/// A call that returns one has done nothing yet, so it is no way to subscribe.
template <class T>
inline constexpr bool is_awaitable = false;
template <class T, class Executor>
inline constexpr bool is_awaitable<asio::awaitable<T, Executor>> = true;

template <class T>
inline constexpr bool is_reference_wrapper = false;
template <class T>
inline constexpr bool is_reference_wrapper<std::reference_wrapper<T>> = true;

/// Those from `task` on push their results.
enum class shape
{
    none,
    next,
    callable,
    async_next,
    channel,
    generator,
    bytes,
    task,
    output,
    subscribe_with_end,
    subscribe,
    starter
};

template <class S>
constexpr shape shape_of()
{
    using out = const diagram_output&;
    if constexpr (is_task<S>)
        return shape::task;
    else if constexpr (std::same_as<std::remove_const_t<S>, diagram_output>)
        return shape::output;
    else if constexpr (requires(S& s) { requires is_pull<decltype(s.next())>; })
        return shape::next;
    else if constexpr (requires(S& s, pull_handler h) { s.async_next(std::move(h)); })
        return shape::async_next;
    else if constexpr (requires(S& s, pull_handler h) { s.capacity(), s.async_receive(std::move(h)); })
        return shape::channel;
    else if constexpr (requires(S& s, pull_handler h) { s.is_open(), s.async_resume(std::move(h)); })
        return shape::generator;
    else if constexpr (requires(S& s, asio::mutable_buffer b, pull_handler h) { s.async_read_some(b, h); })
        return shape::bytes;
    else if constexpr (requires(S& s, out o) { requires !is_awaitable<decltype(s.subscribe(o, o))>; })
        return shape::subscribe_with_end;
    else if constexpr (requires(S& s, out o) { requires !is_awaitable<decltype(s.subscribe(o))>; })
        return shape::subscribe;
    else if constexpr (requires(S& s) { requires is_pull<decltype(s())>; })
        return shape::callable;
    else if constexpr (requires(S& s, out o) { requires !is_awaitable<decltype(s(o))>; })
        return shape::starter;
    else
        return shape::none;
}

/// The stream itself, if `held` only points to it.
template <class Held>
auto& stream_in(Held& held)
{
    if constexpr (is_reference_wrapper<std::remove_const_t<Held>>)
        return held.get();
    else if constexpr (pointer_like<Held>)
        return *held;
    else
        return held;
}

template <class Made>
constexpr shape shape_of_result()
{
    if constexpr (std::is_void_v<Made>)
        return shape::none;
    else
        return shape_of<std::remove_reference_t<decltype(detail::stream_in(std::declval<Made&>()))>>();
}

} // namespace lockstep::detail
