#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/legend.hpp>
#include <lockstep/stream_error.hpp>
#include <lockstep/theme.hpp>

#include <chrono>

namespace lockstep {

/// The settings of `validate`.
struct diagram_options
{
    /// How long a column lasts: one step, unless this says otherwise.
    std::chrono::nanoseconds tick = std::chrono::milliseconds(1);

    /// The symbols of the diagrams.
    lockstep::theme theme{};

    /// The values that symbols stand for. A value without an entry is compared as it prints.
    lockstep::legend legend{};

    /// What `^` stands for: inputs fail with it, and no other error matches an expected `^`.
    stream_error error{};

    /// What `^` stands for in the inputs alone. It comes before `error`.
    stream_error input_error{};

    /// As in Swift's AsyncSequenceValidation, the run starts one tick before column 0, and an input finishes as soon as
    /// it is exhausted.
    bool swift_compatible = false;
};

} // namespace lockstep
