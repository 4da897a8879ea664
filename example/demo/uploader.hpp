#pragma once

// Ordinary Asio code, with its clock and its timers hard-coded. It has never heard of lockstep.

#include <utility>

#include <boost/asio/awaitable.hpp>

#include <chrono>
#include <functional>
#include <string>

namespace uploader {

using attempt = std::function<boost::asio::awaitable<void>()>;
using logger = std::function<void(const std::string&)>;

inline constexpr std::chrono::seconds timeout{30};
inline constexpr std::chrono::minutes first_pause{1};
inline constexpr std::chrono::hours longest_pause{1};
inline constexpr std::chrono::hours patience{12};

/// Tries `send` until it ends within `timeout`, with a pause that doubles each time, and returns the number of tries.
/// Throws if `patience` runs out.
boost::asio::awaitable<int> upload(attempt send, logger log = [](const std::string&) {});

} // namespace uploader
