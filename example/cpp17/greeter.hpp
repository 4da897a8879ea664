#pragma once

// A library in C++17. It takes an executor, and includes nothing of lockstep's.

#include <utility>

#include <boost/asio/any_io_executor.hpp>

#include <chrono>
#include <functional>
#include <string>

namespace example {

void greet_later(const boost::asio::any_io_executor& executor, std::chrono::seconds delay,
                 std::function<void(std::string)> deliver);

} // namespace example
