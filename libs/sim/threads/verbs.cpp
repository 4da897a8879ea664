#include "sim/threads/verbs.hpp"

#include "sim/threads/sanitizers.hpp"
#include "sim/threads/scheduler.hpp"
#include "sim/threads/thread_reports.hpp"

#include <lockstep/error.hpp>

namespace lockstep::sim {

void check_member(const session& shared, std::string_view verb)
{
    if (this_thread.active == &shared)
        return;
    if (this_thread.live == &shared)
        throw usage_error(std::string(verb) + " was called inside a real_time scope.\nEnd the scope first.");
    throw usage_error(std::string(verb) + " was called by a thread that is no member of the simulation.\nStart that "
                                          "thread from a member, after the simulation has been made.");
}

bool block_in_verb(wait& waiting)
{
    const machine_lock lock;
    const wake_reason why = waiting.block();
    if (why == wake_reason::stuck)
        std::rethrow_exception(scheduler::live()->take_verdict());
    return why != wake_reason::timed_out;
}

void settle_members()
{
    wait settled({.action = "waits for the other threads to settle", .is_verb = true, .settles = true});
    block_in_verb(settled);
}

void sleep_in_verb(nanoseconds until)
{
    wait sleeping({.action = "advances the clock", .until = {until}, .is_verb = true});
    block_in_verb(sleeping);
}

nanoseconds next_deadline_of_members()
{
    const machine_lock lock;
    return scheduler::live() != nullptr ? scheduler::live()->next_deadline() : never;
}

void describe_other_members(pending_work& work)
{
    const machine_lock lock;
    if (scheduler* const live = scheduler::live())
        describe_threads(*live, work, this_thread.self);
}

} // namespace lockstep::sim
