#pragma once

#include "run/channel.hpp"

namespace lockstep::run {

/// Forks for each run that the command asks for, and returns in the child. Most of a short run would otherwise go on
/// loading the program.
///
/// It returns at once if that was not asked for, or if the constructor of a shared library has made something that
/// forks would lack or would share: a thread, a child process or a descriptor. It does not allocate, so that every
/// run begins with the heap of a new process.
void serve_forks(channel& shared) noexcept;

} // namespace lockstep::run
