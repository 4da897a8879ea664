#pragma once

#include <cstdio>

// Which members have locked a stream with flockfile(). On any other thread these do nothing.
namespace lockstep::sim {

/// Blocks while another member has `stream`, or any stream if that is null.
void await_stream(const FILE* stream) noexcept;

void note_stream_locked(const FILE* stream);

/// To close a stream undoes `all` of its locks.
void note_stream_unlocked(const FILE* stream, bool all) noexcept;

} // namespace lockstep::sim
