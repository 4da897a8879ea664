#pragma once

#include "run/launch.hpp"

namespace lockstep::run {

/// The end of what a program prints. It comes by a pipe, since to open /dev/stdout would empty a file.
class kept_output
{
public:
    explicit kept_output(std::size_t most_bytes);

    /// For the program.
    [[nodiscard]] int writing_end() const noexcept { return writing_.number(); }

    /// When that is readable, call `collect()` soon, or the program will have to wait.
    [[nodiscard]] int reading_end() const noexcept { return reading_.number(); }

    /// Takes what is in the pipe now.
    void collect();

    /// What has been collected since the last call. It says so if the beginning is left out.
    [[nodiscard]] std::string take();

private:
    kept_output(std::size_t most_bytes, std::array<int, 2> ends);
    void drop_beginning();

    std::size_t most_bytes_;
    std::uint64_t dropped_ = 0;
    owned_descriptor reading_;
    owned_descriptor writing_; // kept open, so that the pipe never reads as ended
    std::string text_;
};

} // namespace lockstep::run
