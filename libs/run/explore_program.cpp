#include "run/verbs.hpp"

#include "report/pending_text.hpp"
#include "run/whole_search.hpp"

#include <iostream>

namespace lockstep::run {

int explore_program(const arguments& asked)
{
    const real_clock::time_point began = real_clock::now();
    const signal_watch signals;
    const search_outcome outcome = [&] {
        run_maker maker(asked.program, signals, {asked.timeout});
        return search_program(maker, asked, std::cerr);
    }();

    const std::string runs = report::counted(outcome.runs, "run") + ", in " +
                             describe_real_time(real_clock::now() - began) + " of real time";
    if (outcome.signal != 0)
        std::cerr << "lockstep: interrupted with " << report::counted(outcome.findings.size(), "failure") << " after "
                  << runs << '\n';
    if (outcome.is_complete)
        std::cerr << "lockstep: no " << (outcome.findings.empty() ? "" : "other ") << "failure in " << runs << '\n';
    for (const std::string& note : outcome.notes)
        std::cerr << note << '\n';
    if (outcome.signal != 0)
        die_of(outcome.signal);
    return outcome.findings.empty() ? 0 : 1;
}

} // namespace lockstep::run
