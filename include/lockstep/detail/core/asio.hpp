#pragma once

// Comes before any header of Asio's, and makes `asio_ns` name the one that is meant. An #error here would be
// followed by pages of others, where a missing file ends the compilation.

#include <utility> // which the awaitable.hpp of old versions forgets

#include <lockstep/detail/core/which_asio.hpp>

#include LOCKSTEP_ASIO_HEADER(version.hpp)

#if LOCKSTEP_ASIO_MACRO(VERSION) < 102400
#include LOCKSTEP_OLD_ASIO_MESSAGE
#endif

#if defined(LOCKSTEP_STANDALONE_ASIO)
#if defined(BOOST_ASIO_DETAIL_CONFIG_HPP) && !defined(ASIO_DETAIL_CONFIG_HPP)
#include LOCKSTEP_OTHER_ASIO_MESSAGE
#endif
#elif defined(ASIO_DETAIL_CONFIG_HPP) && !defined(BOOST_ASIO_DETAIL_CONFIG_HPP)
// A header that brings in all of lockstep may be there only for a simulation, which serves any Asio. `test_context`
// then gives the message. From Boost 1.91 on, the two Asios cannot be in one file anyway.
#if !defined(LOCKSTEP_MAY_ONLY_SIMULATE) || BOOST_ASIO_VERSION >= 103801
#include LOCKSTEP_OTHER_ASIO_MESSAGE
#endif
#endif

// Not `asio`, which would be ambiguous beside the standalone Asio after `using namespace lockstep`.
namespace lockstep {
namespace asio_ns = ::LOCKSTEP_ASIO_NAMESPACE;
}
