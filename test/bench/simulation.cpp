// Work in a simulation.

#include "many_threads.hpp"
#include "measure.hpp"
#include "one_thread.hpp"

#include <lockstep/explore.hpp>
#include <lockstep/simulation.hpp>

namespace {

using namespace bench;

template <void (*Work)()>
void simulated()
{
    const lockstep::simulation sim;
    Work();
}

void explored_requests()
{
    benchmark::DoNotOptimize(lockstep::explore([](lockstep::simulation&) { one_request(); }, {.runs = requests}).runs);
}

const bool works[] = {measure("post_simulated", handlers, simulated<posts<asio::io_context>>),
                      measure("crossing", crossings, simulated<posts_to_another_thread>),
                      measure("request", requests, explored_requests)};

} // namespace
