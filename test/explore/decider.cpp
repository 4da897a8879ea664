// The decider alone, on a session with no context.

#include "sim/schedule/decider.hpp"
#include "sim/threads/session.hpp"
#include "support/checks.hpp"

#include <lockstep/error.hpp>

#include <cerrno>

namespace {

using lockstep::decision_kind;
using lockstep::sim::decider;
using lockstep::sim::fault;
using support::throws;

struct fixed_answer final : lockstep::schedule_policy
{
    std::size_t choose(const lockstep::decision& choice) override
    {
        asked.push_back(choice);
        return answer;
    }

    std::size_t answer = 1;
    std::vector<lockstep::decision> asked;
};

struct attached
{
    explicit attached(const lockstep::sim::schedule_rules& rules = {}, lockstep::sim::run_limits limits = {})
        : decisions(policy, rules, limits)
    {
        decisions.attach(session, &log);
    }

    const fault* fail_a_call()
    {
        static constexpr std::array faults{fault{EIO, "EIO"}, fault{EPIPE, "EPIPE"}};
        return decisions.sweep_fault(faults, [] { return std::string("a call"); });
    }

    lockstep::sim::session session{{}, this};
    lockstep::trace log;
    fixed_answer policy;
    decider decisions;
};

} // namespace

BOOST_AUTO_TEST_CASE(a_policy_is_asked_only_where_there_is_a_choice)
{
    attached run;
    BOOST_TEST(run.decisions.choose(decision_kind::tie, 1) == 0U);
    BOOST_TEST(run.decisions.choose(decision_kind::handler, 2) == 0U);
    BOOST_TEST(run.policy.asked.empty());

    BOOST_TEST(run.decisions.choose(decision_kind::tie, 3) == 1U);
    BOOST_TEST(run.decisions.choose(decision_kind::stall, 2) == 1U);
    BOOST_TEST(run.decisions.choose(decision_kind::tie, 2) == 1U);
    BOOST_TEST(run.policy.asked.at(1).ordinal == 0U);
    BOOST_TEST(run.policy.asked.at(2).ordinal == 1U);
}

BOOST_AUTO_TEST_CASE(each_kind_of_variation_can_be_turned_off_alone)
{
    using lockstep::variations;
    const std::map<decision_kind, bool variations::*> flags{
        {decision_kind::strand, &variations::strands}, {decision_kind::landing, &variations::landings},
        {decision_kind::tie, &variations::ties},       {decision_kind::stall, &variations::stalls},
        {decision_kind::split, &variations::splits},   {decision_kind::chance, &variations::chance}};
    for (const auto& [off, flag] : flags) {
        variations vary;
        vary.*flag = false;
        const attached run({.threads = lockstep::threads::many, .vary = vary});
        for (const auto& each : flags)
            BOOST_TEST(run.decisions.offers(each.first) == (each.first != off));
    }
    const attached run({.threads = lockstep::threads::many, .vary = {.handlers = false}});
    BOOST_TEST(!run.decisions.offers(decision_kind::handler));
    BOOST_TEST(!run.decisions.offers(decision_kind::strand));
}

BOOST_AUTO_TEST_CASE(an_answer_out_of_range_is_reported_and_not_taken)
{
    attached run;
    run.policy.answer = 2;
    BOOST_TEST(run.decisions.choose(decision_kind::tie, 2) == 0U);
    BOOST_TEST(throws<lockstep::usage_error>([&] { run.session.errors().throw_kept(); }, {"chose option 2 of 2"}));
}

BOOST_AUTO_TEST_CASE(a_departure_is_logged_with_its_step_and_time)
{
    attached run({.sweeps = {.fault = true}});
    run.decisions.begin_step(0);
    run.session.clock().move_to(std::chrono::seconds(2));
    BOOST_TEST(run.fail_a_call()->code == EIO);
    BOOST_TEST((run.log.departures ==
                std::vector{lockstep::departure{1, std::chrono::seconds(2), "the sweep fails a call with EIO"}}));
}

BOOST_AUTO_TEST_CASE(one_sweep_acts_once_and_only_after_the_setup)
{
    attached run({.sweeps = {.destroy = true, .fault = true, .after_setup = true}});
    BOOST_TEST(run.fail_a_call() == nullptr);
    BOOST_TEST(!run.decisions.sweep_destroy());

    run.decisions.end_setup();
    BOOST_TEST(run.fail_a_call() != nullptr);
    BOOST_TEST(run.fail_a_call() == nullptr);
    BOOST_TEST(!run.decisions.sweep_destroy());
}

BOOST_AUTO_TEST_CASE(past_its_last_departure_a_run_asks_no_more)
{
    attached run({}, {.departures = 1});
    BOOST_TEST(run.decisions.choose(decision_kind::tie, 2) == 1U);
    BOOST_TEST(run.decisions.choose(decision_kind::tie, 2) == 0U);
}

BOOST_AUTO_TEST_CASE(a_run_is_cut_off_past_its_limit_of_work_and_again_if_it_goes_on)
{
    attached run({}, {.work = 2});
    const auto work = [&] { run.decisions.count_work(); };
    work();
    work();
    BOOST_TEST(!run.decisions.was_cut_off());
    BOOST_CHECK_THROW(work(), lockstep::livelock_error);
    BOOST_TEST(run.decisions.was_cut_off());
    BOOST_TEST(run.decisions.choose(decision_kind::tie, 2) == 0U);
    BOOST_CHECK_NO_THROW(work());
    BOOST_CHECK_THROW(work(), lockstep::livelock_error);
}

BOOST_AUTO_TEST_CASE(a_destructor_that_drives_while_the_test_unwinds_is_not_cut_off)
{
    attached run({}, {.work = 1});
    const auto test = [&] {
        const std::shared_ptr<void> drains(nullptr, [&](void*) {
            for (int count = 0; count < 5; ++count)
                run.decisions.count_work();
        });
        throw std::runtime_error("first");
    };
    BOOST_TEST(throws<std::runtime_error>(test, {"first"}));
}

BOOST_AUTO_TEST_CASE(detaching_lets_go_of_the_sweep_action)
{
    attached run;
    const auto owned = std::make_shared<int>();
    run.session.on_sweep([owned] {}, 0, nullptr);
    run.decisions.detach();
    BOOST_TEST(owned.use_count() == 1);
    BOOST_TEST(run.session.variation == nullptr);
}
