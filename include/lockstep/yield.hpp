#pragma once

#include <utility>

#include <boost/asio/awaitable.hpp>

namespace lockstep {

/// Lets every other ready handler run once, timers that are due included. The clock stands still.
boost::asio::awaitable<void> yield();

} // namespace lockstep
