// The rules for turns alone, on made-up calls.

#include "sim/common.hpp"

#include "sim/schedule/turn_policy.hpp"

#include <set>

namespace {

using lockstep::sim::activity, lockstep::sim::bill, lockstep::sim::turn_account, lockstep::sim::turn_policy;

/// One member, which is busy after an effort of 20,000.
struct one_member
{
    one_member() { policy.begin_turn(account); }

    /// Makes calls until the turn ends, and begins the next. Returns how many.
    int calls_in_turn(activity call, std::size_t locks = 0)
    {
        int calls = 0;
        do {
            account.add(call);
            ++calls;
        } while (!policy.ends_turn(account, call, locks, true));
        due = policy.make_bill(account);
        policy.begin_turn(account);
        return calls;
    }

    void work_until(std::uint64_t effort, activity call = activity::lock)
    {
        while (account.effort() < effort)
            calls_in_turn(call);
    }

    turn_account account;
    turn_policy policy{80'000, account};
    std::optional<bill> due;
};

} // namespace

BOOST_FIXTURE_TEST_SUITE(taking_turns, one_member)

BOOST_AUTO_TEST_CASE(a_turn_has_a_length_in_the_weights_of_its_calls)
{
    BOOST_TEST(calls_in_turn(activity::lock) == 64);
    BOOST_TEST(calls_in_turn(activity::poll) == 32);
    BOOST_TEST(calls_in_turn(activity::yield, 1) == 1);
}

BOOST_AUTO_TEST_CASE(a_member_that_holds_a_lock_goes_on_but_not_for_ever)
{
    const int calls = calls_in_turn(activity::lock, 1);
    BOOST_TEST((calls > 2000 && calls < 40'000));
}

BOOST_AUTO_TEST_CASE(one_that_has_woken_a_rival_stops_at_its_next_lock_and_only_once)
{
    account.yield_soon(1);
    BOOST_TEST(calls_in_turn(activity::lock, 1) == 1);
    BOOST_TEST(calls_in_turn(activity::lock) == 64);
}

BOOST_AUTO_TEST_CASE(many_wakings_or_failed_tries_in_a_row_are_starvation_until_the_next_turn)
{
    for (int waking = 1; waking <= 101; ++waking)
        BOOST_TEST(account.note_waking() == (waking == 101));
    BOOST_TEST(account.is_starving());
    policy.begin_turn(account);
    BOOST_TEST(!account.is_starving());

    for (int attempt = 1; attempt <= 150; ++attempt)
        BOOST_TEST(account.note_try(attempt == 50) == (attempt == 150));
}

BOOST_AUTO_TEST_CASE(the_calls_of_a_static_initialiser_leave_the_turn_as_it_was)
{
    account.add(activity::poll);
    BOOST_TEST(policy.excuses(account, activity::poll));
    BOOST_TEST(!policy.excuses(account, activity::yield));
    BOOST_TEST(calls_in_turn(activity::lock) == 64);
}

BOOST_AUTO_TEST_CASE(work_is_free_until_the_member_is_busy_and_again_once_it_has_blocked)
{
    work_until(19'900);
    BOOST_TEST(!due.has_value());
    work_until(30'000);
    const int calls = calls_in_turn(activity::lock);
    BOOST_TEST((due && due->cost == 16.0 * calls && !due->only_waits));

    policy.note_block(account, 1);
    calls_in_turn(activity::lock);
    BOOST_TEST(!due.has_value());
}

BOOST_AUTO_TEST_CASE(the_turns_of_a_busy_member_vary_in_length)
{
    work_until(30'000);
    std::set<int> lengths;
    for (int turn = 0; turn < 50; ++turn)
        lengths.insert(calls_in_turn(activity::lock));
    BOOST_TEST((lengths.size() > 25 && *lengths.rbegin() < 128));
}

BOOST_AUTO_TEST_CASE(the_price_doubles_for_a_loop_that_only_waits)
{
    work_until(340'000);
    const int calls = calls_in_turn(activity::lock);
    BOOST_TEST((due && due->only_waits && !due->is_hopeless && due->cost >= 256 * 16.0 * calls));
    work_until(480'000);
    BOOST_TEST((due && due->is_hopeless));
}

BOOST_AUTO_TEST_CASE(one_that_moves_bytes_never_pays_more)
{
    for (int turn = 0; turn < 20'000; ++turn) {
        account.add_transfer();
        calls_in_turn(activity::lock);
    }
    BOOST_TEST((due && !due->only_waits));
}

BOOST_AUTO_TEST_CASE(turns_with_nothing_but_polls_make_a_member_busy_at_once)
{
    work_until(256, activity::poll);
    BOOST_TEST(policy.is_busy(account));
}

BOOST_AUTO_TEST_CASE(after_a_deadline_the_next_calls_are_free)
{
    work_until(30'000);
    turn_policy::grant_respite(account, due.value_or(bill{}));
    calls_in_turn(activity::lock);
    BOOST_TEST(!due.has_value());
    work_until(31'000);
    BOOST_TEST(due.has_value());
}

BOOST_AUTO_TEST_CASE(turns_are_free_at_first_then_cheap_and_then_take_all_the_time_there_is)
{
    const auto cost_of = [&](std::uint32_t turns, bool has_deadline = true) {
        policy.note_block(account, turns);
        return policy.count_turn(has_deadline);
    };
    BOOST_TEST(cost_of(20'000) == 0s);
    BOOST_TEST(cost_of(1) == 4us);

    policy.note_deadline();
    BOOST_TEST(cost_of(64) == 0s);
    BOOST_TEST(cost_of(10) == 40us);
    BOOST_TEST(cost_of(10, false) == 0s);
    account.note_clock_read();
    BOOST_TEST(cost_of(10, false) == 40us);
    BOOST_TEST(cost_of(20'000) == lockstep::sim::never);

    policy.note_jump();
    BOOST_TEST(cost_of(20'000) == 0s);
}

BOOST_AUTO_TEST_SUITE_END()
