#pragma once

#include <stdexcept>
#include <string>

namespace lockstep {

/// The base of every exception that lockstep throws. `what()` starts with "lockstep: ".
class [[gnu::visibility("default")]] error : public std::runtime_error
{
public:
    /// `message` gets that prefix.
    explicit error(const std::string& message) : std::runtime_error("lockstep: " + message) {}
};

/// Work is outstanding and nothing can happen.
class [[gnu::visibility("default")]] deadlock_error : public error
{
public:
    using error::error;
};

/// Handlers or timers keep running and the call would never return.
class [[gnu::visibility("default")]] livelock_error : public error
{
public:
    using error::error;
};

/// A wait reached its limit.
class [[gnu::visibility("default")]] timeout_error : public error
{
public:
    using error::error;
};

/// lockstep was given an argument, or called at a moment, that it cannot honour.
class [[gnu::visibility("default")]] usage_error : public error
{
public:
    using error::error;
};

} // namespace lockstep
