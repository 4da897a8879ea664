#pragma once

// The one header that knows which Asio is meant: Boost's, or the standalone one if LOCKSTEP_STANDALONE_ASIO is defined,
// as the target lockstep::standalone does. It only declares, so that a simulation can serve code on any other Asio.
//
//   #include LOCKSTEP_ASIO_HEADER(ip/tcp.hpp)   <boost/asio/ip/tcp.hpp>, or <asio/ip/tcp.hpp>
//   LOCKSTEP_ASIO_MACRO(VERSION)                BOOST_ASIO_VERSION, or ASIO_VERSION

#include <system_error>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of names
#if defined(LOCKSTEP_STANDALONE_ASIO)

#define LOCKSTEP_ASIO_NAMESPACE asio
#define LOCKSTEP_ASIO_HEADER(path) <asio/path>
#define LOCKSTEP_ASIO_MACRO(name) ASIO_##name
#define LOCKSTEP_ASIO_MACRO_PREFIX "ASIO_"
#define LOCKSTEP_ASIO_TITLE "standalone Asio"

#define LOCKSTEP_LOCATION_HEADER <source_location>
#define LOCKSTEP_LOCATION_TYPE std::source_location
#define LOCKSTEP_CURRENT_LOCATION std::source_location::current()

// A message is one literal, since it is also given to #include.
#define LOCKSTEP_OTHER_ASIO_MESSAGE                                                                                    \
    "lockstep: this code uses Boost.Asio, so link the test to lockstep::lockstep in place of lockstep::standalone"
#define LOCKSTEP_OLD_ASIO_MESSAGE "lockstep needs standalone Asio 1.24 or later: point asio_ROOT at a newer one"

#if defined(ASIO_ENABLE_VERSION_NAMESPACE) || defined(ASIO_VERSION_NAMESPACE)
#define LOCKSTEP_ASIO_ASKS_FOR_VERSION_NAMESPACE
#endif

namespace lockstep {

/// What Asio's operations complete with, and what they throw.
using asio_error_code = std::error_code;
using asio_system_error = std::system_error;

} // namespace lockstep

#else

#define LOCKSTEP_ASIO_NAMESPACE boost::asio
#define LOCKSTEP_ASIO_HEADER(path) <boost/asio/path>
#define LOCKSTEP_ASIO_MACRO(name) BOOST_ASIO_##name
#define LOCKSTEP_ASIO_MACRO_PREFIX "BOOST_ASIO_"
#define LOCKSTEP_ASIO_TITLE "Boost.Asio"

#define LOCKSTEP_LOCATION_HEADER <boost/assert/source_location.hpp>
#define LOCKSTEP_LOCATION_TYPE boost::source_location
#define LOCKSTEP_CURRENT_LOCATION BOOST_CURRENT_LOCATION

#define LOCKSTEP_OTHER_ASIO_MESSAGE                                                                                    \
    "lockstep: this code uses standalone Asio, so link lockstep::standalone, from -DLOCKSTEP_STANDALONE_ASIO=ON"
#define LOCKSTEP_OLD_ASIO_MESSAGE "lockstep needs Boost 1.81 or later: point Boost_ROOT at a newer one"

#if defined(BOOST_ASIO_ENABLE_VERSION_NAMESPACE) || defined(BOOST_ASIO_VERSION_NAMESPACE)
#define LOCKSTEP_ASIO_ASKS_FOR_VERSION_NAMESPACE
#endif

namespace boost::system {
class error_code;
class system_error;
} // namespace boost::system

namespace lockstep {

/// What Asio's operations complete with, and what they throw.
using asio_error_code = boost::system::error_code;
using asio_system_error = boost::system::system_error;

} // namespace lockstep

#endif
// NOLINTEND(bugprone-macro-parentheses)

// Only Asio knows the name of its version namespace. This is the least of its headers that defines it.
#if defined(LOCKSTEP_ASIO_ASKS_FOR_VERSION_NAMESPACE)
#include LOCKSTEP_ASIO_HEADER(version.hpp)
#if LOCKSTEP_ASIO_MACRO(VERSION) >= 103801
#include LOCKSTEP_ASIO_HEADER(is_applicable_property.hpp)
#define LOCKSTEP_ASIO_VERSION_NAMESPACE LOCKSTEP_ASIO_MACRO(VERSION_NAMESPACE)
#endif
#endif

#if defined(LOCKSTEP_ASIO_VERSION_NAMESPACE)
namespace LOCKSTEP_ASIO_NAMESPACE::inline LOCKSTEP_ASIO_VERSION_NAMESPACE {
#else
namespace LOCKSTEP_ASIO_NAMESPACE {
#endif
class execution_context;
class io_context;
namespace ip {
class address;
}
} // namespace LOCKSTEP_ASIO_NAMESPACE

namespace lockstep::detail {
namespace asio = ::LOCKSTEP_ASIO_NAMESPACE;
}
