#pragma once

#include <lockstep/detail/marbles/input_port.hpp>

#include <functional>

// They pull an input for code that expects to be pushed to.
namespace lockstep::detail {

template <class T>
class callback_pump final : public input_waiter
{
public:
    using value_callback = std::function<void(T)>;
    using end_callback = std::function<void(asio_error_code)>;

    callback_pump(input_port port, value_callback on_value, end_callback on_end)
        : port_(std::move(port)), on_value_(std::move(on_value)), on_end_(std::move(on_end))
    {}

    void complete(pulled answer) override
    {
        if (answer.is == pulled::status::value) {
            on_value_(port_.value_of<T>(answer.text));
            port_.start(std::make_unique<callback_pump>(port_, std::move(on_value_), std::move(on_end_)));
        } else if (answer.is != pulled::status::cancelled && on_end_) {
            on_end_(answer.is == pulled::status::error ? port_.error().code() : asio_error_code());
        }
    }

private:
    input_port port_;
    value_callback on_value_;
    end_callback on_end_;
};

/// The channel has no buffer, because in Boost 1.81 `close()` discards what is in it.
template <class T, class Channel>
class channel_pump final : public input_waiter
{
public:
    channel_pump(input_port port, std::weak_ptr<Channel> channel) : port_(std::move(port)), channel_(std::move(channel))
    {
        relays = true;
    }

    void complete(pulled answer) override
    {
        const std::shared_ptr<Channel> channel = channel_.lock();
        if (!channel)
            return;
        if (answer.is == pulled::status::value)
            send(*channel, {}, port_.value_of<T>(answer.text));
        else if (answer.is == pulled::status::error)
            send(*channel, port_.error(), T());
        else
            channel->close();
    }

private:
    void send(Channel& channel, const stream_error& error, T value)
    {
        auto sent = [port = port_, target = channel_](asio_error_code refused) {
            if (!refused)
                port.start(std::make_unique<channel_pump>(port, target));
        };
        if constexpr (requires { channel.async_send(error.code(), std::move(value), sent); })
            channel.async_send(error.code(), std::move(value), std::move(sent));
        else
            channel.async_send(error.exception(), std::move(value), std::move(sent));
    }

    input_port port_;
    std::weak_ptr<Channel> channel_;
};

} // namespace lockstep::detail
