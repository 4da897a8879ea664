// Outsiders, child processes and signals, beside a simulation.

#include "sim/common.hpp"

#include <poll.h>
#include <semaphore.h>

#include <functional>
#include <latch>

BOOST_AUTO_TEST_SUITE(outside)

namespace {

/// An outsider does `job`, while a member waits for it with a timeout.
void check_clock_waits_for_outsider(const std::function<void()>& job)
{
    std::latch go(1);
    std::promise<void> done;
    const std::jthread outsider([&] {
        go.wait();
        job();
        done.set_value();
    });

    const simulation sim;
    go.count_down();
    BOOST_TEST(done.get_future().wait_for(1min) == std::future_status::ready);
    BOOST_TEST(sim.elapsed() == 0s);
}

} // namespace

BOOST_AUTO_TEST_CASE(wake_ups_cross_in_both_directions)
{
    std::mutex mutex;
    std::condition_variable changed;
    int ball = 0;
    const auto play = [&](int side) {
        for (int round = 0; round < 500; ++round) {
            std::unique_lock lock(mutex);
            changed.wait(lock, [&] { return ball % 2 == side; });
            ++ball;
            changed.notify_one();
        }
    };
    std::jthread outsider(play, 0);

    const simulation sim({.deadlock_grace = 1min});
    const auto timeout = run_after(1ms, [] {});
    play(1);
    outsider.join();
    BOOST_TEST(ball == 1000);
}

BOOST_AUTO_TEST_CASE(a_member_meets_an_outsider_that_was_at_a_barrier_before_the_simulation)
{
    pthread_barrier_t barrier;
    ::pthread_barrier_init(&barrier, nullptr, 2);
    std::atomic<int> serial_threads = 0;
    const auto meet_twice = [&] {
        for (int round = 0; round < 2; ++round)
            serial_threads += ::pthread_barrier_wait(&barrier) != 0 ? 1 : 0;
    };
    std::jthread outsider(meet_twice);
    sleep_for(20ms);

    const simulation sim({.deadlock_grace = 1min});
    meet_twice();
    outsider.join();
    BOOST_TEST(serial_threads == 2);
}

BOOST_AUTO_TEST_CASE(a_signal_to_the_process_interrupts_the_main_thread)
{
    const auto test = [] {
        for (const auto wait : {+[] { return ::usleep(60'000'000); }, +[] { return ::pause(); }}) {
            std::atomic<bool> has_woken = false;
            const std::jthread sender([&] {
                for (int count = 0; count < 20'000 && (sleep_for(1ms), !has_woken); ++count)
                    ::kill(::getpid(), SIGUSR2);
            });
            const int error = error_of(wait());
            has_woken = true;
            BOOST_TEST_REQUIRE(error == EINTR);
        }
    };
    const auto before = std::signal(SIGUSR2, [](int) {});
    test();
    {
        const simulation sim;
        test();
    }
    std::signal(SIGUSR2, before);
}

BOOST_AUTO_TEST_CASE(a_timeout_does_not_beat_an_outsiders_job)
{
    for (const bool computes : {true, false})
        check_clock_waits_for_outsider([&] {
            for (const auto end = steady_clock::now() + 20ms; steady_clock::now() < end;)
                sleep_for(computes ? 0ms : 5ms);
        });
}

BOOST_AUTO_TEST_CASE(an_outsider_is_not_missed_as_it_falls_asleep_or_wakes)
{
    for (int round = 0; round < 10; ++round)
        check_clock_waits_for_outsider([] {
            for (int nap = 0; nap < 100; ++nap) {
                for (const auto end = steady_clock::now() + 50us; steady_clock::now() < end;) {
                }
                sleep_for(50us);
            }
        });
}

BOOST_AUTO_TEST_CASE(an_idle_or_polling_outsider_does_not_keep_the_clock)
{
    std::latch end(1);
    const std::jthread idle([&] { end.wait(); });
    const std::jthread polling([](const std::stop_token& stop) {
        while (!stop.stop_requested())
            sleep_for(1ms);
    });
    {
        simulation sim({.real_time_limit = 1h, .deadlock_grace = 10ms});
        sim.advance(24h);
        BOOST_TEST(sim.elapsed() == 24h);
    }
    BOOST_TEST(throws<lockstep::deadlock_error>(
        [] { simulate([](simulation&) { std::latch(1).wait(); }, {.deadlock_grace = 10ms}); }, {"thread 1"}));
    end.count_down();
}

BOOST_AUTO_TEST_CASE(a_hold_keeps_the_clock_for_what_cannot_be_seen)
{
    std::promise<lockstep::clock_hold> job;
    bool done = false;
    const std::jthread outsider([&] {
        const lockstep::clock_hold hold = job.get_future().get();
        ::poll(nullptr, 0, 20);
        done = true;
    });

    simulation sim;
    job.set_value(lockstep::clock_hold(sim, "the outsider"));
    sim.advance(1h);
    BOOST_TEST(done);
}

BOOST_AUTO_TEST_CASE(waiting_for_a_child_is_no_deadlock_and_does_not_race_the_clock)
{
    simulation sim({.deadlock_grace = 0s});
    const auto far_off = run_after(1h, [] {});
    auto [from_child, to_parent] = ends_of(::pipe);
    const pid_t child = ::fork();
    if (child == 0) {
        ::usleep(20'000);
        std::ignore = ::write(to_parent, "x", 1);
        ::usleep(20'000);
        ::_exit(std::time(nullptr) > 1'577'836'800 ? 7 : 1);
    }

    char byte = 0;
    int status = 0;
    BOOST_TEST(::read(from_child, &byte, 1) == 1);
    BOOST_TEST(::waitpid(child, &status, 0) == child);
    BOOST_TEST(WEXITSTATUS(status) == 7);
    BOOST_TEST(sim.elapsed() == 0s);
}

BOOST_AUTO_TEST_CASE(a_pipe_between_members_does_not_keep_the_clock)
{
    const simulation sim({.real_time_limit = 1h});
    const auto ends = ends_of(::pipe);
    const auto writer = run_after(24h, [&] { std::ignore = ::write(ends[1], "x", 1); });
    char byte = 0;
    BOOST_TEST(::read(ends[0], &byte, 1) == 1);
    BOOST_TEST(sim.elapsed() == 24h);
}

BOOST_AUTO_TEST_CASE(a_call_that_is_not_replaced_loses_its_turn)
{
    const auto ends = ends_of(::pipe);
    FILE* const stream = ::fdopen(::dup(ends[0]), "r"); // whose reads stay inside the C library

    const simulation sim;
    const std::jthread writer([&] { std::ignore = ::write(ends[1], "x", 1); });
    BOOST_TEST(std::fgetc(stream) == 'x');
    std::fclose(stream);
}

BOOST_AUTO_TEST_CASE(a_thread_that_waits_for_a_signal_lets_the_clock_run)
{
    sigset_t wanted;
    sigset_t before;
    ::sigemptyset(&wanted);
    ::sigaddset(&wanted, SIGUSR2);
    ::pthread_sigmask(SIG_BLOCK, &wanted, &before);
    {
        simulation sim({.real_time_limit = 1h});
        int number = 0;
        std::jthread waiter([&] { ::sigwait(&wanted, &number); });
        sim.advance(24h);
        ::pthread_kill(waiter.native_handle(), SIGUSR2);
        waiter.join();
        BOOST_TEST(number == SIGUSR2);
    }
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

BOOST_AUTO_TEST_CASE(a_timeout_does_not_beat_an_outsiders_short_timed_wait)
{
    check_clock_waits_for_outsider([] {
        std::mutex mutex;
        std::unique_lock lock(mutex);
        std::condition_variable().wait_for(lock, 20ms);
    });
}

BOOST_AUTO_TEST_CASE(a_wait_that_had_no_answer_does_not_cut_the_next_one_short)
{
    const auto silent = ends_of(::pipe);
    const simulation sim({.real_time_limit = 1s});
    pollfd nothing{silent[0], POLLIN, 0};
    BOOST_TEST(::poll(&nothing, 1, 60'000) == 0);

    std::FILE* const child = ::popen("sleep 0.02; echo", "r");
    pollfd answer{::fileno(child), POLLIN, 0};
    BOOST_TEST(::poll(&answer, 1, 60'000) == 1);
    ::pclose(child);
}

BOOST_AUTO_TEST_CASE(waiting_for_the_signal_of_a_child_is_no_deadlock)
{
    static sem_t ended;
    ::sem_init(&ended, 0, 0);
    const auto before = std::signal(SIGCHLD, [](int) { ::sem_post(&ended); });
    const auto body = [](simulation&) {
        std::FILE* const child = ::popen("sleep 0.05", "r");
        while (::sem_wait(&ended) != 0) {
        }
        ::pclose(child);
    };
    BOOST_CHECK_NO_THROW(simulate(body));
    std::signal(SIGCHLD, before);
}

BOOST_AUTO_TEST_SUITE_END()
