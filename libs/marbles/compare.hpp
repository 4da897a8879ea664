#pragma once

#include "marbles/legend_table.hpp"
#include "marbles/script.hpp"

#include <optional>

namespace lockstep::marbles {

/// What the consumer saw.
struct observation
{
    std::vector<diagram_event> events;

    /// One for each event.
    std::vector<identity> identities;

    /// The first value or error that came after the finish.
    std::optional<diagram_failure> violation;

    /// Why the run was cut short. Nothing is compared from its tick on.
    std::optional<diagram_failure> breakdown;
};

/// `bound_error` describes what an expected `^` stands for.
[[nodiscard]] std::vector<diagram_failure> compare(const script& source, const observation& seen,
                                                   const legend_table& legend, const std::string& bound_error);

} // namespace lockstep::marbles
