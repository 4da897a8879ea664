// A short diagram, from its text to its result.

#include "map_stream.hpp"
#include "ratios.hpp"

namespace {

using namespace bench;

constexpr std::size_t diagrams = 500;

void validations()
{
    for (std::size_t count = 0; count < diagrams; ++count)
        if (!lockstep::validate({"a--b--c---|"}, capitals, "A--B--C---|"))
            throw std::logic_error("the diagram failed");
}

const bool row = at_most(250, measure("validate a--b--c---| through a map", diagrams, validations), a_post);

} // namespace
