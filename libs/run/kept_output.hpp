#pragma once

#include "run/launch.hpp"

namespace lockstep::run {

/// The end of what a program prints. It comes by a pipe, since to open /dev/stdout would empty a file.
class kept_output
{
public:
    kept_output();

    /// For the program.
    [[nodiscard]] int writing_end() const noexcept { return writing_.number(); }

    /// When that is readable, call `collect()` soon, or the program will have to wait.
    [[nodiscard]] int reading_end() const noexcept { return reading_.number(); }

    /// Takes what is in the pipe now.
    void collect();

    [[nodiscard]] std::string text() const;

private:
    explicit kept_output(std::array<int, 2> ends);

    owned_descriptor reading_;
    owned_descriptor writing_; // kept open, so that the pipe never reads as ended
    std::string text_;
};

} // namespace lockstep::run
