#pragma once

#include "inbox.hpp"

namespace streams {

/// Gives the values of several streams as they arrive. It finishes when all have, and fails when one does.
template <class Source>
class merge
{
public:
    explicit merge(std::vector<Source> sources) : live_(sources.size()), inbox_(std::move(sources)) {}
    merge(Source first, Source second) : merge(std::vector<Source>{std::move(first), std::move(second)}) {}

    auto get_executor() { return inbox_.get_executor(); }

    next_of<value_of<Source>> next()
    {
        for (; live_ != 0; --live_) {
            auto letter = co_await inbox_.receive();
            if (letter->value)
                co_return std::move(letter->value);
        }
        co_return std::nullopt;
    }

private:
    std::size_t live_;
    inbox<Source> inbox_;
};

} // namespace streams
