#pragma once

#include "inbox.hpp"

namespace streams {

/// Gives a value once no newer one has come for `quiet`. The finish lets the last value go at once.
template <class Source>
class debounce
{
public:
    debounce(Source source, clock::duration quiet) : inbox_({std::move(source)}), quiet_(quiet) {}

    auto get_executor() { return inbox_.get_executor(); }

    next_of<value_of<Source>> next()
    {
        std::optional<value_of<Source>> newest;
        while (!finished_) {
            const clock::time_point deadline = newest ? clock::now() + quiet_ : clock::time_point::max();
            auto letter = co_await inbox_.receive(deadline);
            if (!letter)
                break;
            if (letter->value)
                newest = std::move(letter->value);
            else
                finished_ = true;
        }
        co_return newest;
    }

private:
    inbox<Source> inbox_;
    clock::duration quiet_;
    bool finished_ = false;
};

} // namespace streams
