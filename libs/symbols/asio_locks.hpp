#pragma once

#include <string_view>

// From 1.38.1, Asio locks its strands and its reactor with atomics unless it is told not to. That changes the layout of
// those objects, and leaves a simulation no call at which to change threads. Nothing but its names tells how other
// people's code was compiled, and an optimiser drops most of those.
namespace lockstep::symbols {

/// The kinds of lock of which the program and its shared libraries show a sign.
struct asio_lock_signs
{
    bool mutexes = false; ///< In an Asio that has the others too.
    bool atomic_waits = false;
    bool futexes = false;
};

/// Of the Asio whose namespace is mangled as `scope`, such as "N5boost4asio". It reads the program's files.
[[nodiscard]] asio_lock_signs find_asio_lock_signs(std::string_view scope);

/// Whether two parts of the program are known to differ in this, so that they disagree on the layout of one Asio. It
/// reads the program's files.
[[nodiscard]] bool asio_locks_differ();

/// Whether any Asio in the program is known to lock with atomics. It reads the program's files.
[[nodiscard]] bool asio_locks_with_atomics();

/// What a search of threads that found nothing says then.
inline constexpr const char* unvaried_asio_locks_note =
    "This Asio locks its strands and its reactor with atomics, so no thread was interrupted there, and a race through "
    "a strand may have been missed. To vary those too, compile all that includes Asio, and lockstep if it is linked, "
    "with BOOST_ASIO_DISABLE_STD_ATOMIC_WAIT and BOOST_ASIO_DISABLE_FUTEX (without BOOST_ for standalone Asio).";

} // namespace lockstep::symbols
