#pragma once

#include <boost/config.hpp>

#include <stdexcept>
#include <string>

namespace lockstep {

/// The base of every exception that lockstep throws. `what()` starts with "lockstep: ".
class BOOST_SYMBOL_VISIBLE error : public std::runtime_error
{
public:
    /// `message` gets that prefix.
    explicit error(const std::string& message) : std::runtime_error("lockstep: " + message) {}
};

/// Work is outstanding and nothing can happen.
class BOOST_SYMBOL_VISIBLE deadlock_error : public error
{
public:
    using error::error;
};

/// Handlers or timers keep running and the call would never return.
class BOOST_SYMBOL_VISIBLE livelock_error : public error
{
public:
    using error::error;
};

/// A wait reached its limit.
class BOOST_SYMBOL_VISIBLE timeout_error : public error
{
public:
    using error::error;
};

/// lockstep was given an argument, or called at a moment, that it cannot honour.
class BOOST_SYMBOL_VISIBLE usage_error : public error
{
public:
    using error::error;
};

} // namespace lockstep
