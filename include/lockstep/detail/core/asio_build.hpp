#pragma once

// Otherwise Asio lets two of `io_context::strand` share one queue by a hash of their addresses, which differ from run
// to run. The build defines it too, for code that includes Asio first.
#if !defined(BOOST_ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION)
#define BOOST_ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION 1
#endif

#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/version.hpp>

#if !defined(BOOST_ASIO_HAS_CO_AWAIT)
#error "lockstep needs C++20 coroutines: compile with -std=c++20 or later"
#endif
#if !defined(__cpp_rtti)
#error "lockstep needs run-time type information: remove -fno-rtti from test builds"
#endif
#if !defined(__cpp_exceptions)
#error "lockstep reports by exceptions: remove -fno-exceptions from test builds"
#endif
#if !defined(BOOST_ASIO_HAS_EPOLL) || !defined(BOOST_ASIO_HAS_TIMERFD) || !defined(BOOST_ASIO_HAS_EVENTFD) ||          \
    !defined(BOOST_ASIO_HAS_THREADS) || defined(BOOST_ASIO_HAS_IO_URING)
#error "lockstep needs Asio's default Linux reactor: remove BOOST_ASIO_HAS_IO_URING and BOOST_ASIO_DISABLE_EPOLL, \
_TIMERFD, _EVENTFD and _THREADS from test builds"
#endif

namespace lockstep::detail {

/// The settings that change the layout of Asio's objects. The library and its user must agree on them.
struct asio_build
{
    int version = 0;
    int recycling_cache_size = 0;
    bool handler_tracking = false;
    bool separate_compilation = false;
    bool debug_containers = false;
    bool old_strings = false;
    bool no_typeid = false;

    friend bool operator==(const asio_build&, const asio_build&) = default;
};

/// Internal linkage: each file that includes this header has its own.
constexpr asio_build this_asio_build{
    .version = BOOST_ASIO_VERSION,
    .recycling_cache_size = BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE,
#if defined(BOOST_ASIO_ENABLE_HANDLER_TRACKING)
    .handler_tracking = true,
#endif
#if !defined(BOOST_ASIO_HEADER_ONLY)
    .separate_compilation = true,
#endif
#if defined(_GLIBCXX_DEBUG)
    .debug_containers = true,
#endif
#if defined(_GLIBCXX_USE_CXX11_ABI) && _GLIBCXX_USE_CXX11_ABI == 0
    .old_strings = true,
#endif
#if defined(BOOST_ASIO_NO_TYPEID)
    .no_typeid = true,
#endif
};

/// Each file signs in before main(), since `explore` makes its contexts inside the library. Returns true.
bool note_build(const asio_build& build) noexcept;

const bool this_asio_build_is_noted = note_build(this_asio_build);

} // namespace lockstep::detail
