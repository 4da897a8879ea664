// Work in a simulation.

#include "many_threads.hpp"
#include "measure.hpp"

#include <lockstep/explore.hpp>
#include <lockstep/simulation.hpp>

namespace {

using namespace bench;

void simulated_crossings()
{
    const lockstep::simulation sim;
    posts_to_another_thread();
}

void explored_requests()
{
    require_runs(lockstep::explore([](lockstep::simulation&) { one_request(); }, {.runs = requests}), requests);
}

const bool works[] = {measure("crossing", crossings, simulated_crossings),
                      measure("request", requests, explored_requests)};

} // namespace
