#pragma once

#include "asio_layout/objects.hpp"

#include <cstddef>
#include <string>
#include <vector>

namespace lockstep::detail {

/// An operation that waits neither on a timer nor on a descriptor.
struct service_wait
{
    std::string description; ///< "receive on a channel", "wait for SIGINT or SIGTERM".
    const operation* waiting;
    std::size_t work = 1; ///< The units of outstanding work that it holds.
};

/// Adds the waits on the channels and the signal sets of an execution context, oldest first. Hosts' contexts have their
/// own.
void add_service_waits(std::uintptr_t context, std::vector<service_wait>& waits);

/// Makes Asio deliver no more to the signal sets of a context that will never be destroyed. Returns their signals,
/// which Asio goes on counting as handled.
std::vector<int> unlink_signal_sets(std::uintptr_t context);

} // namespace lockstep::detail
