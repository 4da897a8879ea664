// The program that the corpus runs under the lockstep command. It does not link lockstep.
//
//   test_corpus_subject SCENARIO [fail]
//
// With `fail` it exits with 1 whatever happens, so that this prints the replay string of a random schedule:
//
//   LOCKSTEP_SHARD=2/2 lockstep explore --seed 1 --shrink-runs 0 -- test_corpus_subject job_queue fail

#include "scenario.hpp"

#include <stdexcept>

int main(int argc, char* argv[])
{
    for (const corpus::scenario<>& each : corpus::posix_scenarios()) {
        if (argc < 2 || each.name != argv[1])
            continue;
        try {
            each.run();
        } catch (const std::runtime_error&) {
            return 1;
        }
        return argc > 2 ? 1 : 0;
    }
    std::fputs("usage: test_corpus_subject SCENARIO [fail]\n", stderr);
    return 2;
}
