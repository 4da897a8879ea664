#include "sim/progress/sleep_watch.hpp"

#include "sim/progress/spin_watch.hpp"

#include <algorithm>
#include <cstdio>
#include <string>

namespace lockstep::sim {
namespace {

constexpr std::uint64_t sleeps_before_notice = 1'000'000;

} // namespace

bool sleep_watch::look(std::uint64_t budget, bool has_other_threads) noexcept
{
    if (sleeps_ == between_looks)
        since_ = real_now();
    const bool is_long = since_ != never && (sleeps_ >= sleeps_before_notice || real_now() - since_ >= notice_after);
    const bool gives_up = sleeps_ >= std::max(budget, sleeps_before_notice) && !has_other_threads;
    if (!gives_up && !is_long)
        return true;
    since_ = never;
    std::fprintf(stderr,
                 "lockstep: the test's thread has slept or timed out %s times in a row, so a loop seems to be waiting "
                 "for work that nothing runs.\nNo handler runs during sleep_for() or future::wait_for(). Use "
                 "advance_until(), or a lockstep::simulation if another thread is to do that work, or raise "
                 "context_options::timer_budget.\n",
                 std::to_string(sleeps_).c_str());
    return !gives_up;
}

} // namespace lockstep::sim
