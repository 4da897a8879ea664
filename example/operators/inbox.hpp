#pragma once

#include "doorbell.hpp"

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/cancellation_signal.hpp>
#include <boost/asio/co_spawn.hpp>

#include <deque>
#include <memory>
#include <vector>

namespace streams {

/// Keeps one pull open on each of several streams. Unlike `next() || timer`, giving up a wait cancels no pull, so it
/// cannot lose a value.
template <class Source>
class inbox
{
public:
    struct letter
    {
        std::size_t from;
        std::optional<value_of<Source>> value; ///< Nothing if that stream has finished.
        std::exception_ptr error;
    };

    explicit inbox(std::vector<Source> sources) : state_(std::make_shared<state>(sources.at(0).get_executor()))
    {
        for (Source& source : sources)
            state_->senders.emplace_back(std::move(source));
    }

    inbox(inbox&&) noexcept = default;

    ~inbox()
    {
        if (!state_)
            return;
        for (sender& each : state_->senders)
            if (each.pulling)
                each.stop.emit(asio::cancellation_type::terminal);
    }

    [[nodiscard]] asio::any_io_executor get_executor() const { return state_->bell.get_executor(); }

    /// The next result to arrive, or nothing at the deadline. Rethrows a stream's error.
    next_of<letter> receive(clock::time_point deadline = clock::time_point::max())
    {
        for (std::size_t index = 0; index < state_->senders.size(); ++index)
            request(index);
        while (state_->letters.empty() && clock::now() < deadline)
            co_await state_->bell.wait(deadline);
        if (state_->letters.empty())
            co_return std::nullopt;

        letter first = std::move(state_->letters.front());
        state_->letters.pop_front();
        if (first.error)
            std::rethrow_exception(first.error);
        state_->senders[first.from].may_pull = first.value.has_value();
        co_return first;
    }

private:
    struct sender
    {
        explicit sender(Source from) : source(std::move(from)) {}

        Source source;
        asio::cancellation_signal stop;
        bool may_pull = true;
        bool pulling = false;
    };

    struct state
    {
        explicit state(const asio::any_io_executor& executor) : bell(executor) {}

        doorbell bell;
        std::deque<sender> senders;
        std::deque<letter> letters;
    };

    void request(std::size_t index)
    {
        sender& each = state_->senders[index];
        if (!std::exchange(each.may_pull, false))
            return;
        each.pulling = true;
        auto arrive = [shared = state_, index](std::exception_ptr error, std::optional<value_of<Source>> value) {
            shared->senders[index].pulling = false;
            shared->letters.push_back({index, std::move(value), std::move(error)});
            shared->bell.ring();
        };
        asio::co_spawn(get_executor(), each.source.next(), asio::bind_cancellation_slot(each.stop.slot(), arrive));
    }

    std::shared_ptr<state> state_;
};

} // namespace streams
