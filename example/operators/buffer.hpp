#pragma once

#include "doorbell.hpp"

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/cancellation_signal.hpp>
#include <boost/asio/co_spawn.hpp>

#include <deque>
#include <memory>

namespace streams {

enum class when_full
{
    wait,
    drop_oldest,
    drop_newest
};

/// Reads ahead of a slow consumer, from its first pull on, and queues up to `limit` values. `limit` is at least 1.
template <class Source>
class buffer
{
public:
    buffer(Source source, std::size_t limit, when_full policy = when_full::wait)
        : state_(std::make_shared<state>(std::move(source), limit, policy))
    {}

    buffer(buffer&&) noexcept = default;

    ~buffer()
    {
        if (state_ && state_->started && !state_->ended)
            state_->stop.emit(asio::cancellation_type::terminal);
    }

    auto get_executor() { return state_->source.get_executor(); }

    next_of<value_of<Source>> next()
    {
        if (!std::exchange(state_->started, true))
            start();
        while (state_->queue.empty() && !state_->ended)
            co_await state_->arrival.wait();

        if (state_->queue.empty()) {
            if (state_->error)
                std::rethrow_exception(std::exchange(state_->error, nullptr));
            co_return std::nullopt;
        }
        value_of<Source> value = std::move(state_->queue.front());
        state_->queue.pop_front();
        state_->room.ring();
        co_return value;
    }

private:
    struct state
    {
        state(Source from, std::size_t most, when_full choice) : source(std::move(from)), limit(most), policy(choice) {}

        Source source;
        std::size_t limit;
        when_full policy;
        std::deque<value_of<Source>> queue;
        doorbell arrival{source.get_executor()};
        doorbell room{source.get_executor()};
        asio::cancellation_signal stop;
        std::exception_ptr error;
        bool started = false;
        bool ended = false;
    };

    void start()
    {
        auto end = [shared = state_](std::exception_ptr error) {
            shared->ended = true;
            shared->error = std::move(error);
            shared->arrival.ring();
        };
        asio::co_spawn(get_executor(), read_ahead(state_), asio::bind_cancellation_slot(state_->stop.slot(), end));
    }

    static asio::awaitable<void> read_ahead(std::shared_ptr<state> shared)
    {
        auto& queue = shared->queue;
        for (;;) {
            while (shared->policy == when_full::wait && queue.size() == shared->limit)
                co_await shared->room.wait();
            auto value = co_await shared->source.next();
            if (!value)
                break;
            if (queue.size() == shared->limit && shared->policy == when_full::drop_oldest)
                queue.pop_front();
            if (queue.size() < shared->limit)
                queue.push_back(std::move(*value));
            shared->arrival.ring();
        }
    }

    std::shared_ptr<state> state_;
};

} // namespace streams
