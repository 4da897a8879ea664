#pragma once

#include "sim/clock/virtual_clock.hpp"

#include <poll.h>
#include <sys/select.h>

#include <array>
#include <functional>
#include <optional>
#include <span>

namespace lockstep::sim {

/// To read, to write, and with an exceptional condition. Each may be null.
using descriptor_sets = std::array<fd_set*, 3>;

/// Returns as `poll` does, or nothing if the wait is not lockstep's.
using poll_call = std::function<std::optional<int>(std::span<pollfd> watched, nanoseconds timeout)>;

/// `select`, in terms of `poll`. Takes the time that has passed off `timeout`. Empty if the real call is to be made.
std::optional<int> select_by_polling(int count, const descriptor_sets& sets, nanoseconds& timeout,
                                     const poll_call& poll);

} // namespace lockstep::sim
