#pragma once

#include "inbox.hpp"

namespace streams {

/// Collects values until there are `most`, until a period that counts from the first pull ends, or until the finish.
template <class Source>
class chunk
{
public:
    chunk(Source source, std::size_t most, std::optional<clock::duration> period = {})
        : inbox_({std::move(source)}), most_(most), period_(period)
    {}

    auto get_executor() { return inbox_.get_executor(); }

    next_of<std::vector<value_of<Source>>> next()
    {
        if (period_ && deadline_ == clock::time_point::max())
            deadline_ = clock::now() + *period_;

        std::vector<value_of<Source>> values;
        while (!finished_ && values.size() < most_) {
            auto letter = co_await inbox_.receive(deadline_);
            if (!letter) {
                deadline_ += *period_;
                if (!values.empty())
                    break;
            } else if (letter->value) {
                values.push_back(std::move(*letter->value));
            } else {
                finished_ = true;
            }
        }
        if (values.empty())
            co_return std::nullopt;
        co_return values;
    }

private:
    inbox<Source> inbox_;
    std::size_t most_;
    std::optional<clock::duration> period_;
    clock::time_point deadline_ = clock::time_point::max();
    bool finished_ = false;
};

} // namespace streams
