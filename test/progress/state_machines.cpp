// The rules that judge a run's progress, each alone, on made-up times and samples.

#include "sim/common.hpp"

#include "sim/files/heartbeat.hpp"
#include "sim/outside/pacing.hpp"
#include "sim/progress/error_loop.hpp"
#include "sim/progress/progress_monitor.hpp"
#include "sim/progress/spin_detector.hpp"
#include "sim/progress/turn_watch.hpp"

using lockstep::sim::heartbeat, lockstep::sim::never, lockstep::sim::progress_monitor, lockstep::sim::spin_detector,
    lockstep::sim::turn_watch;

using lockstep::sim::context_progress, lockstep::sim::timed_repetition;
using lockstep::sim::expectation, lockstep::sim::finding, lockstep::sim::pacing, lockstep::sim::repetition;

BOOST_TEST_DONT_PRINT_LOG_VALUE(finding)
BOOST_TEST_DONT_PRINT_LOG_VALUE(spin_detector::verdict)
BOOST_TEST_DONT_PRINT_LOG_VALUE(turn_watch::action)

namespace {

using lockstep::platform::thread_sample;

constexpr std::uint64_t skipped_samples = 3;

struct detection
{
    spin_detector detector{};
    spin_detector::verdict verdict = spin_detector::verdict::undecided;
    std::uint64_t samples = 0;
};

detection detect(const std::function<thread_sample(std::uint64_t)>& sample_number)
{
    detection found;
    while (found.verdict == spin_detector::verdict::undecided && found.samples < 10'000)
        found.verdict = found.detector.add(sample_number(++found.samples));
    return found;
}

/// Asks a reactor whose only timer is due at `deadline`. It rounds as Asio does, and reads the clock twice.
heartbeat::finding ask_reactor(nanoseconds deadline, nanoseconds now, int& questions)
{
    heartbeat beat;
    for (questions = 1;; ++questions) {
        lockstep::sim::clock_probe probe = beat.question();
        probe.reads = 2;
        const nanoseconds shown = probe.honest_reads != 0 ? probe.time : now;
        const nanoseconds length = std::clamp<nanoseconds>(deadline - shown, 0s, heartbeat::period);
        const heartbeat::finding found = beat.hear(probe, length, now, std::chrono::years(200));
        if (found.what != heartbeat::finding::kind::ask_again || questions == 100)
            return found;
    }
}

nanoseconds made_up_time;

/// The counts at which a notice is due, if each takes `pace` of real time.
std::vector<std::uint64_t> notices_of(timed_repetition counted, nanoseconds pace)
{
    std::vector<std::uint64_t> counts;
    while (counted.count() < 100'000) {
        made_up_time += pace;
        if (counted.add_and_time(*+[]() noexcept { return made_up_time; }) == finding::slow)
            counts.push_back(counted.count());
    }
    return counts;
}

/// For how long the clock is kept, if it is looked at every millisecond, up to a minute.
nanoseconds kept_for(pacing& paced, nanoseconds gap, expectation answer, bool outsider_sleeps = false)
{
    const nanoseconds began = made_up_time;
    for (; made_up_time - began < 1min; made_up_time += 1ms) {
        paced.look(made_up_time, gap);
        if (!paced.keeps_clock(gap, answer, outsider_sleeps))
            break;
    }
    paced.note_move();
    return made_up_time - began;
}

const lockstep::context_options limits{.real_time_limit = 10s, .deadlock_grace = 1s};

} // namespace

BOOST_AUTO_TEST_SUITE(detecting_spins)

BOOST_AUTO_TEST_CASE(a_few_states_that_keep_coming_back_are_a_wait)
{
    const detection found = detect([](std::uint64_t number) { return thread_sample{number % 5, number % 5}; });
    BOOST_TEST(found.verdict == spin_detector::verdict::waits);
    BOOST_TEST(found.samples == skipped_samples + 5U + 24U);
}

BOOST_AUTO_TEST_CASE(a_counter_in_a_register_or_in_memory_is_work)
{
    const detection in_register = detect([](std::uint64_t number) { return thread_sample{number}; });
    BOOST_TEST(in_register.verdict == spin_detector::verdict::works);
    BOOST_TEST(in_register.samples == skipped_samples + 25U);

    BOOST_TEST(detect([](std::uint64_t number) { return thread_sample{number % 2, number / 7 % 2}; }).verdict ==
               spin_detector::verdict::works);
}

BOOST_AUTO_TEST_CASE(a_worker_that_is_held_up_now_and_then_is_still_working)
{
    BOOST_TEST(detect([](std::uint64_t number) { return thread_sample{number / 60}; }).verdict ==
               spin_detector::verdict::works);
    BOOST_TEST(detect([](std::uint64_t) { return thread_sample{1}; }).samples == skipped_samples + 201U);
}

BOOST_AUTO_TEST_CASE(a_loop_is_known_again_by_any_of_its_states)
{
    const auto loop_from = [](std::uint64_t first) {
        return detect([first](std::uint64_t number) { return thread_sample{first + number % 3}; }).detector;
    };
    BOOST_TEST(loop_from(10).is_same_loop(loop_from(12).loop()));
    BOOST_TEST(!loop_from(10).is_same_loop(loop_from(13).loop()));
}

BOOST_AUTO_TEST_CASE(the_state_in_which_a_thread_was_blocked_does_not_show_that_it_has_stayed_there)
{
    const auto resumed_in_10 = [](std::uint64_t then) {
        return detect([=](std::uint64_t number) { return thread_sample{number <= 2 ? 10 : then}; }).detector;
    };
    BOOST_TEST(!resumed_in_10(11).is_same_loop(resumed_in_10(10).loop()));
    BOOST_TEST(resumed_in_10(10).is_same_loop(resumed_in_10(10).loop()));
}

BOOST_AUTO_TEST_CASE(a_loop_is_known_again_by_a_state_that_its_last_samples_have_missed)
{
    const detection moves_on =
        detect([](std::uint64_t number) { return thread_sample{number < 20 ? 1 : 2 + number % 2}; });
    const detection stays = detect([](std::uint64_t) { return thread_sample{1}; });
    BOOST_TEST(stays.detector.is_same_loop(moves_on.detector.loop()));
}

BOOST_AUTO_TEST_CASE(the_red_zone_tells_loops_apart_only_if_they_call_nothing)
{
    const auto loop = [](std::uint64_t depths, std::uint64_t stack, std::uint64_t red_zone) {
        return detect([=](std::uint64_t number) {
                   const std::uint64_t above = stack + number % 4;
                   return thread_sample{above + red_zone, 0, above, 4096 - 16 * (number % depths)};
               })
            .detector;
    };
    BOOST_TEST(loop(1, 10, 100).is_same_loop(loop(1, 10, 100).loop()));
    BOOST_TEST(!loop(1, 10, 200).is_same_loop(loop(1, 10, 100).loop()));

    // The caller may be sampled in both turns, or in only one.
    BOOST_TEST(loop(2, 10, 200).is_same_loop(loop(2, 10, 100).loop()));
    BOOST_TEST(loop(2, 10, 200).is_same_loop(loop(1, 10, 100).loop()));
    BOOST_TEST(loop(1, 10, 200).is_same_loop(loop(2, 10, 100).loop()));
    BOOST_TEST(!loop(2, 20, 100).is_same_loop(loop(2, 10, 100).loop()));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(watching_a_turn)

using action = turn_watch::action;

BOOST_AUTO_TEST_CASE(a_member_that_makes_calls_is_looked_at_less_and_less)
{
    turn_watch watch;
    for (std::uint64_t effort = 0; effort < 10; ++effort)
        BOOST_TEST(!watch.is_still({.effort = effort}));
    BOOST_TEST(watch.interval() == 20ms);
}

BOOST_AUTO_TEST_CASE(work_is_sampled_whenever_its_time_has_doubled_and_in_the_end_loses_the_turn)
{
    turn_watch watch;
    BOOST_TEST((!watch.is_still({}) && watch.is_still({})));
    BOOST_TEST(watch.judge(0s, 7s, false, 3s) == action::none);
    BOOST_TEST(watch.judge(1h, 7s, false, 3s) == action::none); // as under a debugger
    BOOST_TEST(watch.judge(1h, 7s + 10ms, false, 3s) == action::sample);
    BOOST_TEST(watch.interval() == 50us);

    const std::uint64_t first = watch.burst();
    watch.end_burst();
    BOOST_TEST(watch.judge(1h, 7s + 19ms, false, 3s) == action::none);
    BOOST_TEST(watch.judge(1h, 7s + 20ms, false, 3s) == action::sample);
    BOOST_TEST(watch.burst() != first);

    BOOST_TEST(watch.judge(1h, 9600ms, false, 3s) == action::give_notice);
    BOOST_TEST(watch.judge(1h, 10s, false, never) == action::sample);
    BOOST_TEST(watch.judge(1h, 10s, false, 3s) == action::take_from_worker);
}

BOOST_AUTO_TEST_CASE(only_a_whole_second_of_sleep_loses_the_turn)
{
    turn_watch watch;
    watch.is_still({});
    BOOST_TEST(watch.judge(5s, 0s, true, never) == action::look_at_sleep);
    BOOST_TEST(watch.judge(5900ms, 0s, false, never) == action::none);
    BOOST_TEST(watch.judge(6800ms, 0s, true, never) == action::look_at_sleep);
    BOOST_TEST(watch.judge(6900ms, 0s, true, never) == action::take_from_sleeper);
}

BOOST_AUTO_TEST_CASE(a_known_spinner_is_sampled_at_once)
{
    turn_watch watch;
    watch.expect_spin(4);
    watch.is_still({.turns = 4});
    BOOST_TEST(watch.judge(0s, 0s, false, never) == action::sample);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(monitoring_progress)

BOOST_AUTO_TEST_CASE(a_count_is_exhausted_just_past_its_budget_and_begins_again)
{
    timed_repetition counted(2);
    for (int round = 0; round < 2; ++round)
        for (const finding expected : {finding::nothing, finding::nothing, finding::exhausted})
            BOOST_TEST(counted.add_and_time() == expected);
}

BOOST_AUTO_TEST_CASE(each_kind_of_progress_ends_its_own_counts_and_no_others)
{
    context_progress context({});
    progress_monitor monitor({});
    const auto ended_by = [&](auto progress) {
        const std::vector<std::pair<std::string, repetition*>> rows{
            {"steps ", &context.steps},           {"expired ", &context.expired_waits}, {"polls ", &context.polls},
            {"idle ", &context.idle_calls},       {"moves ", &context.moves},           {"timers ", &context.timers},
            {"turns ", &monitor.steps},           {"jumps ", &monitor.moves},           {"paid ", &monitor.paid_turns},
            {"bounded ", &monitor.bounded_moves}, {"ticks ", &monitor.ticks},           {"spins ", &monitor.spins}};
        for (const auto& row : rows)
            row.second->add();
        progress();
        std::string names;
        for (const auto& [name, counted] : rows)
            names += counted->count() == 0 ? name : "";
        return names;
    };
    BOOST_TEST(ended_by([&] { context.note_handler(); }) == "polls idle ");
    BOOST_TEST(ended_by([&] { context.note_move(); }) == "steps expired ");
    BOOST_TEST(ended_by([&] { context.note_call(); }) == "moves timers ");
    BOOST_TEST(ended_by([&] { monitor.note_move(); }) == "turns ");
    BOOST_TEST(ended_by([&] { monitor.note_deadline(); }) == "paid ");
    BOOST_TEST(ended_by([&] { monitor.note_output(1s); }) == "ticks spins ");
}

BOOST_AUTO_TEST_CASE(a_long_count_gets_one_notice_and_time_spent_on_other_work_counts_for_little)
{
    using counts = std::vector<std::uint64_t>;
    BOOST_TEST(notices_of(timed_repetition(repetition::no_budget), 1us).empty());
    BOOST_TEST(notices_of(timed_repetition(repetition::no_budget), 100us) == counts{26 * 1024UL});
    BOOST_TEST(notices_of(timed_repetition(repetition::no_budget), 1s) == counts{11 * 1024UL});
    BOOST_TEST(notices_of(progress_monitor({}).spins, 10ms) == counts{251});
    BOOST_TEST(notices_of(timed_repetition(repetition::no_budget, never), 1s) == counts{2 * 1024UL});
}

BOOST_AUTO_TEST_CASE(only_ticking_takes_both_many_turns_and_a_long_time)
{
    progress_monitor monitor({});
    monitor.note_output(1h);
    const auto only_ticks = [&](std::uint64_t turns, nanoseconds length, nanoseconds ahead = 1s) {
        while (monitor.ticks.count() < turns)
            monitor.ticks.add();
        return monitor.only_ticks(1h + length, 1h + length + ahead);
    };
    BOOST_TEST(!only_ticks(149'999, 100h));
    BOOST_TEST(!only_ticks(150'000, 24h));
    BOOST_TEST(only_ticks(150'000, 25h));
    BOOST_TEST(!only_ticks(1'000'000, 9min));
    BOOST_TEST(only_ticks(1'000'000, 10min));
    BOOST_TEST(!only_ticks(1'000'000, 25h, 2min));
    BOOST_TEST(!only_ticks(1'000'000, 25h + 2min));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(waiting_for_the_outside)

BOOST_AUTO_TEST_CASE(a_deadlock_is_called_the_later_the_likelier_an_answer_is)
{
    const auto grace = [](expectation answer) {
        pacing paced(limits);
        return kept_for(paced, never, answer);
    };
    BOOST_TEST(grace(expectation::none) == 0s);
    BOOST_TEST(grace(expectation::possible) == 1s);
    BOOST_TEST(grace(expectation::likely) == 10s);
    BOOST_TEST(grace(expectation::certain) == 1min);
}

BOOST_AUTO_TEST_CASE(the_clock_keeps_pace_with_real_time_until_the_limit_and_again_after_an_answer)
{
    pacing paced(limits);
    BOOST_TEST(kept_for(paced, 7s, expectation::possible) == 0s);
    BOOST_TEST(kept_for(paced, 7s, expectation::likely) == 7s);
    BOOST_TEST(kept_for(paced, 7s, expectation::certain) == 3s);
    BOOST_TEST(kept_for(paced, 7s, expectation::certain) == 0s);
    BOOST_TEST(kept_for(paced, 7s, expectation::likely, true) == 7s);
    paced.note_answer(made_up_time);
    BOOST_TEST(kept_for(paced, 7s, expectation::likely) == 7s);
}

BOOST_AUTO_TEST_CASE(a_limit_that_was_used_up_on_the_way_to_a_deadline_does_not_hasten_a_deadlock)
{
    pacing paced(limits);
    BOOST_TEST(kept_for(paced, 1h, expectation::likely) == 10s);
    BOOST_TEST(kept_for(paced, never, expectation::likely) == 10s);
}

BOOST_AUTO_TEST_CASE(only_the_time_in_which_an_outsider_ran_counts_against_it)
{
    pacing paced(limits);
    for (const nanoseconds now : {0s, 6s, 12s})
        paced.look(now, never);
    paced.note_running();
    BOOST_TEST(!paced.has_run_for_too_long());
    paced.look(16s, never);
    paced.note_running();
    BOOST_TEST(paced.has_run_for_too_long());
}

BOOST_AUTO_TEST_CASE(a_wait_that_has_no_end_gets_one_notice_and_is_looked_at_less_often)
{
    pacing paced(limits);
    paced.look(1h, never);
    BOOST_TEST((!paced.gives_notice(expectation::certain) && paced.pause() == 50us));
    paced.look(1h + 3s, never);
    BOOST_TEST((!paced.gives_notice(expectation::likely) && paced.pause() == 10ms));
    BOOST_TEST(paced.gives_notice(expectation::certain));
    BOOST_TEST(!paced.gives_notice(expectation::certain));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(asking_a_reactor)

using kind = heartbeat::finding::kind;

BOOST_AUTO_TEST_CASE(a_far_deadline_is_found_in_a_few_questions)
{
    for (const nanoseconds ahead : std::initializer_list<nanoseconds>{5min + 1s, 1h + 1us, 24h * 365 * 50}) {
        int questions = 0;
        const heartbeat::finding found = ask_reactor(7s + ahead, 7s, questions);
        BOOST_TEST((found.what == kind::due && found.time <= 7s + ahead && found.time >= 7s + ahead - 5min));
        BOOST_TEST(questions < 40);
    }
}

BOOST_AUTO_TEST_CASE(no_timer_is_told_from_one_that_never_ends)
{
    int questions = 0;
    BOOST_TEST((ask_reactor(never, 7s, questions).what == kind::never_due));
    BOOST_TEST((heartbeat().hear({}, heartbeat::period, 7s, 100h).what == kind::no_timer));
}

BOOST_AUTO_TEST_CASE(a_loop_is_blamed_only_for_errors_that_keep_coming_for_long)
{
    using lockstep::sim::error_loop;
    const auto is_found = [](const std::function<ssize_t(int)>& result_in_lap, bool handlers_have_errors = false,
                             std::chrono::nanoseconds each_lap = 100us) {
        error_loop loop;
        for (int lap = 0; lap < 100'000; ++lap) {
            loop.note_result(result_in_lap(lap));
            if (loop.look(2500ms, [&] { return lap * each_lap; }, [&] { return handlers_have_errors; }))
                return true;
        }
        return false;
    };

    BOOST_TEST(is_found([](int) { return 0; }));
    BOOST_TEST(is_found([](int lap) { return lap % 10 == 0 ? -EPIPE : -EAGAIN; }));
    BOOST_TEST(is_found([](int) { return -EAGAIN; }, true));

    BOOST_TEST(!is_found([](int) { return 0; }, false, 10us));
    BOOST_TEST(!is_found([](int lap) { return lap == 0 ? 0 : -EAGAIN; }));
    BOOST_TEST(!is_found([](int lap) { return lap % 40 == 0 ? -EPIPE : -EAGAIN; }));
    BOOST_TEST(!is_found([](int lap) { return lap % 20'000 == 0 ? 1 : -EPIPE; }));
}

BOOST_AUTO_TEST_SUITE_END()
