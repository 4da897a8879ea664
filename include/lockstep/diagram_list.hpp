#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <concepts>
#include <initializer_list>
#include <string_view>
#include <vector>

namespace lockstep {

/// A parameter that takes a braced list or a range of diagrams, or a single one. It refers to their text.
struct diagram_list
{
    ///@{
    /// No diagram, those listed, one, or those of a container.
    diagram_list() = default;
    diagram_list(std::initializer_list<std::string_view> list) : texts(list) {}

    template <std::convertible_to<std::string_view> Text>
    diagram_list(const Text& text) : texts{std::string_view(text)}
    {}

    template <class Range>
        requires std::convertible_to<const typename Range::value_type&, std::string_view>
    diagram_list(const Range& range) : texts(range.begin(), range.end())
    {}
    ///@}

    /// The diagrams, from the top.
    std::vector<std::string_view> texts;
};

} // namespace lockstep
