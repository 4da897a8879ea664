#pragma once

#include "sim/threads/wait.hpp"

#include <lockstep/pending.hpp>

#include <string_view>

// How lockstep's own calls wait in a simulation. They can throw, so the owner hears there of a deadlock.
namespace lockstep::sim {

class session;

/// Throws `usage_error` unless the calling thread is on the virtual clock of `shared`.
void check_member(const session& shared, std::string_view verb);

/// Blocks in `waiting`, which must be a verb's. Returns false if its time has come, or the others have settled.
bool block_in_verb(wait& waiting);

/// Blocks until no other member can run at this instant.
void settle_members();

void sleep_in_verb(nanoseconds until);

/// When anything next happens in the simulation, or `never`.
nanoseconds next_deadline_of_members();

void describe_other_members(pending_work& work);

} // namespace lockstep::sim
