#pragma once

// Otherwise Asio lets two of `io_context::strand` share one queue by a hash of their addresses, which differ from run
// to run. The build defines it too, for code that includes Asio first.
#if !defined(BOOST_ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION)
#define BOOST_ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION 1
#endif
#if !defined(ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION)
#define ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION 1
#endif

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(io_context.hpp)

#include <string_view>

#if !defined(__cpp_rtti)
#error "lockstep needs run-time type information: remove -fno-rtti from test builds"
#endif
#if !defined(__cpp_exceptions)
#error "lockstep reports by exceptions: remove -fno-exceptions from test builds"
#endif

#define LOCKSTEP_DETAIL_SPELLING(...) #__VA_ARGS__
#define LOCKSTEP_DETAIL_EXPANSION(...) LOCKSTEP_DETAIL_SPELLING(__VA_ARGS__)

/// Whether Asio's macro `name` is defined. One that is not expands to itself.
#define LOCKSTEP_ASIO_DEFINES(name)                                                                                    \
    (std::string_view(LOCKSTEP_DETAIL_EXPANSION(LOCKSTEP_ASIO_MACRO(name))) != LOCKSTEP_ASIO_MACRO_PREFIX #name)

static_assert(LOCKSTEP_ASIO_DEFINES(HAS_CO_AWAIT),
              "lockstep needs Asio's coroutines: use GCC 11 or Clang 15, or later");
static_assert(LOCKSTEP_ASIO_DEFINES(HAS_EPOLL) && LOCKSTEP_ASIO_DEFINES(HAS_TIMERFD) &&
                  LOCKSTEP_ASIO_DEFINES(HAS_EVENTFD) && LOCKSTEP_ASIO_DEFINES(HAS_THREADS) &&
                  !LOCKSTEP_ASIO_DEFINES(HAS_IO_URING),
              "lockstep needs Asio's default Linux reactor: remove " LOCKSTEP_ASIO_MACRO_PREFIX
              "HAS_IO_URING and " LOCKSTEP_ASIO_MACRO_PREFIX
              "DISABLE_EPOLL, _TIMERFD, _EVENTFD and _THREADS from test builds");

namespace lockstep::detail {

/// What locks Asio's strands and its reactor. Before Asio 1.38.1 it is always a mutex.
enum class asio_locks
{
    mutexes,
    atomic_waits,
    futexes
};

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
    std::string_view title{};
    std::string_view version_namespace{};
    asio_locks locks = asio_locks::mutexes;

    friend bool operator==(const asio_build&, const asio_build&) = default;
};

/// Internal linkage: each file that includes this header has its own.
constexpr asio_build this_asio_build{
    .version = LOCKSTEP_ASIO_MACRO(VERSION),
    .recycling_cache_size = LOCKSTEP_ASIO_MACRO(RECYCLING_ALLOCATOR_CACHE_SIZE),
    .handler_tracking = LOCKSTEP_ASIO_DEFINES(ENABLE_HANDLER_TRACKING),
    .separate_compilation = !LOCKSTEP_ASIO_DEFINES(HEADER_ONLY),
#if defined(_GLIBCXX_DEBUG)
    .debug_containers = true,
#endif
#if defined(_GLIBCXX_USE_CXX11_ABI) && _GLIBCXX_USE_CXX11_ABI == 0
    .old_strings = true,
#endif
    .no_typeid = LOCKSTEP_ASIO_DEFINES(NO_TYPEID),
    .title = LOCKSTEP_ASIO_TITLE,
#if defined(LOCKSTEP_ASIO_VERSION_NAMESPACE)
    .version_namespace = LOCKSTEP_DETAIL_EXPANSION(LOCKSTEP_ASIO_VERSION_NAMESPACE),
#endif
    .locks = LOCKSTEP_ASIO_DEFINES(HAS_FUTEX)             ? asio_locks::futexes
             : LOCKSTEP_ASIO_DEFINES(HAS_STD_ATOMIC_WAIT) ? asio_locks::atomic_waits
                                                          : asio_locks::mutexes,
};

/// Each file signs in before main(), since `explore` makes its contexts inside the library. Returns true.
bool note_build(const asio_build& build) noexcept;

const bool this_asio_build_is_noted = note_build(this_asio_build);

/// A context of the Asio that this lockstep is not built for.
template <class T>
concept context_of_other_asio = requires { typename T::fork_event; } && !std::is_base_of_v<asio::execution_context, T>;

template <class Context>
constexpr bool refuse_other_asio() noexcept
{
    static_assert(sizeof(Context) == 0, LOCKSTEP_OTHER_ASIO_MESSAGE);
    return true;
}

} // namespace lockstep::detail
