#pragma once

// Comes before any header of Asio's, and makes `lockstep::asio` name the one that is meant.

#include <utility> // which the awaitable.hpp of old versions forgets

#include <lockstep/detail/core/which_asio.hpp>

// An #error would be followed by pages of others, where a missing file ends the compilation. A header that brings in
// all of lockstep may be there only for a simulation, which serves any Asio, so there `test_context` says it instead.
#if (defined(LOCKSTEP_STANDALONE_ASIO) && defined(BOOST_ASIO_DETAIL_CONFIG_HPP) &&                                     \
     !defined(ASIO_DETAIL_CONFIG_HPP)) ||                                                                              \
    (!defined(LOCKSTEP_STANDALONE_ASIO) && defined(ASIO_DETAIL_CONFIG_HPP) &&                                          \
     !defined(BOOST_ASIO_DETAIL_CONFIG_HPP) && !defined(LOCKSTEP_MAY_ONLY_SIMULATE))
#include LOCKSTEP_OTHER_ASIO_MESSAGE
#endif

#include LOCKSTEP_ASIO_HEADER(version.hpp)
#if LOCKSTEP_ASIO_MACRO(VERSION) < 102400
#include LOCKSTEP_OLD_ASIO_MESSAGE
#endif

namespace lockstep {
namespace asio = ::LOCKSTEP_ASIO_NAMESPACE;
}
