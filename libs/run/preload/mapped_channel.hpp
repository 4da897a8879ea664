#pragma once

#include "run/channel.hpp"

#include <sys/stat.h>

namespace lockstep::run {

/// The program's end of a `channel`. It is never unmapped.
class mapped_channel
{
public:
    /// Far above what most programs use, and below the number at which the kernel must enlarge a new process's table.
    static constexpr int usual_descriptor = 63;

    /// Moves `descriptor` out of the program's way. Throws `usage_error` if it is no channel.
    explicit mapped_channel(int descriptor);

    [[nodiscard]] channel& operator*() const noexcept { return *shared_; }
    [[nodiscard]] channel* operator->() const noexcept { return shared_; }

    /// A new descriptor of it, which an `exec` leaves open. Throws `error` if there is none to be had.
    [[nodiscard]] int open_again() const;

private:
    [[nodiscard]] bool is_open_as(int descriptor) const noexcept;

    channel* shared_;
    struct stat file_{};
    int kept_;
};

} // namespace lockstep::run
