// What a simulation promises beyond what Linux does.

#include "sim/common.hpp"

#include <fcntl.h>
#include <netdb.h>
#include <poll.h>
#include <sys/random.h>
#include <sys/timerfd.h>

#include <fstream>
#include <latch>
#include <random>
#include <set>

namespace {

using lockstep::usage_error;

/// The order in which three threads get a lock.
std::string contend(const lockstep::context_options& options, lockstep::trace* steps = nullptr)
{
    const simulation sim(options);
    std::string order;
    {
        std::mutex mutex;
        std::vector<std::jthread> threads;
        for (const char name : {'a', 'b', 'c'})
            threads.emplace_back([&, name] {
                for (int round = 0; round < 4; ++round) {
                    const std::lock_guard lock(mutex);
                    order += name;
                }
            });
    }
    if (steps != nullptr)
        *steps = sim.trace();
    return order;
}

std::string draw_from_every_source()
{
    std::array<unsigned, 6> numbers{std::random_device()()};
    std::ignore = ::getrandom(&numbers[1], sizeof(unsigned), 0);
    std::ignore = ::getentropy(&numbers[2], sizeof(unsigned));
    std::ignore = ::read(descriptor(::open("/dev/urandom", O_RDONLY)), &numbers[3], sizeof(unsigned));
    std::ifstream("/dev/urandom").read(reinterpret_cast<char*>(&numbers[4]), sizeof(unsigned));
    FILE* const stream = std::fopen("/dev/random", "r");
    std::ignore = std::fread(&numbers[5], sizeof(unsigned), 1, stream);
    std::fclose(stream);
    BOOST_TEST(std::set(numbers.begin(), numbers.end()).size() == numbers.size());

    std::string text;
    for (const unsigned each : numbers)
        text += std::to_string(each) + ' ';
#if __GLIBC_PREREQ(2, 36)
    text += std::to_string(::arc4random());
#endif
    return text;
}

int slow_static()
{
    static const int value = (sleep_for(1s), 7);
    return value;
}

} // namespace

BOOST_AUTO_TEST_SUITE(rules)

BOOST_AUTO_TEST_CASE(members_share_one_exact_clock)
{
    simulation sim;
    std::vector<nanoseconds> times;
    std::mutex mutex;
    const auto note = [&] {
        const std::lock_guard lock(mutex);
        times.push_back(sim.elapsed());
    };
    const auto late = run_after(1h, [&] { run_after(1ns, note); });
    const auto early = run_after(30s, note);

    sim.settle();
    BOOST_TEST(sim.elapsed() == 0s);
    sim.advance(30s - 1ns);
    BOOST_TEST(times.empty());
    sim.advance(1ns);
    BOOST_TEST(times.size() == 1U);
    sim.settle(); // a verb puts that look before the next write, and a sleep does not
    sleep_for(2h);
    const std::lock_guard lock(mutex);
    BOOST_TEST((times == std::vector<nanoseconds>{30s, 1h + 1ns}));
    BOOST_TEST(std::async(std::launch::async, [] { return std::time(nullptr); }).get() == 946'684'800 + 7230);
}

BOOST_AUTO_TEST_CASE(advance_until_stops_at_the_deadline_that_makes_it_true)
{
    simulation sim;
    int ticks = 0;
    const std::jthread ticker([&] {
        for (; ticks < 10; ++ticks)
            sleep_for(1s);
    });
    sim.advance_until([&] { return ticks == 3; }, 1h);
    BOOST_TEST(sim.elapsed() == 3s);
    BOOST_TEST(throws<lockstep::timeout_error>([&] { sim.advance_until([] { return false; }, 2500ms); },
                                               {"gave up at 5.5 s", "thread 2", "sleeps until 6 s"}));
}

BOOST_AUTO_TEST_CASE(a_busy_thread_lets_the_others_run)
{
    const simulation sim;
    std::mutex mutex;
    std::atomic<bool> ran = false;
    const std::jthread other([&] { ran = true; });
    for (int round = 0; round < 200; ++round)
        const std::lock_guard lock(mutex);
    BOOST_TEST(ran);
    BOOST_TEST(sim.elapsed() == 0s);
}

BOOST_AUTO_TEST_CASE(a_thread_that_sleeps_with_a_lock_does_not_starve_another)
{
    const simulation sim;
    std::mutex mutex;
    const std::jthread hog([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
            const std::lock_guard lock(mutex);
            sleep_for(1s);
        }
    });
    sleep_for(1500ms);
    const std::lock_guard lock(mutex);
    BOOST_TEST(sim.elapsed() == 2s);
}

// A timed mutex of libc++ is a condition variable, so nothing shows that a thread lets go of one.
BOOST_AUTO_TEST_CASE(threads_whose_timed_locks_give_up_together_take_turns,
                     *boost::unit_test::enable_if<!support::with_libcxx>())
{
    for (const bool under_a_lock : {false, true}) {
        const simulation sim;
        std::array<std::timed_mutex, 2> mutexes;
        const auto take_both = [&](std::size_t first) {
            std::mutex own;
            const auto outer = under_a_lock ? std::unique_lock(own) : std::unique_lock<std::mutex>();
            for (int lap = 0; lap < 10; ++lap) {
                const std::unique_lock one(mutexes.at(first), 1s);
                if (lap == 0)
                    sleep_for(1s);
                if (one && std::unique_lock(mutexes.at(1 - first), 1s))
                    return true;
            }
            return false;
        };
        auto other = std::async(std::launch::async, take_both, 1);
        BOOST_TEST(take_both(0));
        BOOST_TEST(other.get());
        BOOST_TEST(sim.elapsed() == 2s);
    }
}

BOOST_AUTO_TEST_CASE(a_member_may_block_in_a_static_initialiser_that_another_waits_for)
{
    const simulation sim;
    auto other = std::async(std::launch::async, slow_static);
    BOOST_TEST(slow_static() + other.get() == 14);
    BOOST_TEST(sim.elapsed() == 1s);
}

BOOST_AUTO_TEST_CASE(a_seed_names_one_schedule_everywhere)
{
    lockstep::trace first;
    lockstep::trace again;
    const std::string order = contend({.seed = 3, .trace = true}, &first);
    for (int run = 0; run < 1000; ++run)
        BOOST_TEST_REQUIRE((contend({.seed = 3, .trace = true}, &again) == order && again == first));
    BOOST_TEST(contend({.seed = 3}) == order);
    BOOST_TEST(mentions(text_of(first), {"thread 3", "ahead of thread"}));

    // Every compiler must give these.
    BOOST_TEST(contend({}) == "aaaabbbbcccc");
    BOOST_TEST(order == "bbbbacccaaca");

    std::set<std::string> orders;
    for (std::uint64_t seed = 0; seed < 30; ++seed)
        orders.insert(contend({.seed = seed}));
    BOOST_TEST(orders.size() > 10U);
}

BOOST_AUTO_TEST_CASE(chance_is_seeded_unless_that_is_turned_off)
{
    const auto draw = [](const lockstep::context_options& options) {
        return simulate([](simulation&) { return draw_from_every_source(); }, options);
    };
    BOOST_TEST(draw({}) == draw({}));
    BOOST_TEST(draw({.seed = 1}) != draw({.seed = 2}));
    BOOST_TEST(draw({.real_chance = true}) != draw({.real_chance = true}));
    BOOST_TEST(draw_from_every_source() != draw_from_every_source());
}

BOOST_AUTO_TEST_CASE(setting_the_wall_clock_moves_only_its_own_deadlines)
{
    for (const std::chrono::hours shift : {-1h, 1h}) {
        simulation sim;
        const auto wait_until = [&](auto time) {
            return std::async(std::launch::async, [&sim, time] {
                std::promise<void> never;
                never.get_future().wait_until(time);
                return sim.elapsed();
            });
        };
        auto on_wall = wait_until(system_clock::now() + 2h);
        auto on_steady = wait_until(steady_clock::now() + 2h);
        const descriptor timer(::timerfd_create(CLOCK_REALTIME, 0));
        const itimerspec far{{}, from_now(CLOCK_REALTIME, 10h)};
        ::timerfd_settime(timer, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &far, nullptr);
        sim.advance(1min);

        const auto set_to = system_clock::now() + shift;
        sim.set_system_time(set_to);

        std::uint64_t count = 0;
        BOOST_TEST((system_clock::now() == set_to));
        BOOST_TEST(error_of(::read(timer, &count, sizeof count)) == ECANCELED);
        BOOST_TEST(on_wall.get() == 2h - shift);
        BOOST_TEST(on_steady.get() == 2h);
    }
}

BOOST_AUTO_TEST_CASE(a_wait_on_an_atomic_takes_no_time_and_a_loop_of_reads_sees_none_pass)
{
    simulation sim;
    std::atomic<int> flag = 0;
    const std::jthread waiter([&] { flag.wait(0), flag = 2; });
    sim.settle();
    flag = 1;
    flag.notify_one();
    sim.settle();
    BOOST_TEST(flag == 2);
    BOOST_TEST(sim.elapsed() == 0s);

    std::vector<steady_clock::time_point> readings(10'000);
    std::ranges::generate(readings, steady_clock::now);
    BOOST_TEST(std::ranges::count(readings, steady_clock::now()) == 10'000);
}

BOOST_AUTO_TEST_CASE(verify_names_the_threads_that_are_left)
{
    simulation sim;
    std::latch end(1);
    std::jthread left([&] { end.wait(); });
    std::thread([] {}).detach();

    BOOST_TEST(throws<lockstep::error>([&] { sim.verify(); }, {"left 1 thread running", "thread 2", "latch"}));
    BOOST_TEST(sim.pending().threads == 1U);
    end.count_down();
    BOOST_CHECK_NO_THROW(sim.verify());
    BOOST_TEST(sim.pending().empty());
}

BOOST_AUTO_TEST_CASE(a_thread_that_outlives_its_simulation_goes_on_in_real_time)
{
    std::jthread left;
    std::atomic<std::time_t> woke_at = 0;
    {
        simulation sim;
        left = run_after(1h + 1ms, [&] { woke_at = std::time(nullptr); });
        sim.advance(1h);
    }
    left.join();
    BOOST_TEST(woke_at > 1'577'836'800);
}

BOOST_AUTO_TEST_CASE(a_thousand_threads_take_their_turns)
{
    const simulation sim;
    int total = 0;
    {
        std::mutex mutex;
        std::vector<std::jthread> threads;
        threads.reserve(1000);
        for (int index = 1000; index > 0; --index)
            threads.push_back(run_after(index * 1s, [&, index] {
                const std::lock_guard lock(mutex);
                total += total + 1 == index ? 1 : 0;
            }));
    }
    BOOST_TEST(total == 1000);
}

BOOST_AUTO_TEST_CASE(misuse_is_named)
{
    BOOST_TEST(throws<usage_error>([] { simulation({.max_stall = -1s}); }, {"cannot be negative"}));
    BOOST_TEST(throws<usage_error>(
        [] {
            const lockstep::real_time real;
            simulation();
        },
        {"real_time"}));

    simulation sim;
    BOOST_TEST(throws<usage_error>([] { simulation(); }, {"do not nest"}));
    BOOST_TEST(throws<usage_error>([] { simulate([](simulation&) {}); }, {"do not nest"}));
    BOOST_TEST(throws<usage_error>([&] { sim.advance(-1s); }, {"only moves forward"}));
    BOOST_TEST(throws<usage_error>([&] { sim.advance(std::chrono::years(300)); }, {"overflow"}));
    BOOST_TEST(throws<usage_error>([&] { sim.set_system_time(system_clock::time_point::max()); }, {"1970 to 2249"}));
    BOOST_TEST(throws<usage_error>([&] { std::ignore = sim.trace(); }, {"keeps no trace"}));

    const lockstep::real_time outside;
    std::thread([&] {
        BOOST_TEST(throws<usage_error>([&] { sim.settle(); }, {"no member"}));
        BOOST_TEST(throws<usage_error>([&] { std::ignore = sim.trace(); }, {"no member"}));
        BOOST_TEST(throws<usage_error>([] { simulation(); }, {"one at a time"}));
    }).join();
}

BOOST_AUTO_TEST_CASE(a_thread_that_has_looked_a_name_up_is_not_taken_for_a_resolver)
{
    simulation sim;
    std::mutex mutex;
    std::condition_variable_any never_notified;
    const std::jthread left([&](const std::stop_token& stop) {
        ::gethostbyname("localhost");
        std::unique_lock lock(mutex);
        never_notified.wait(lock, stop, [] { return false; });
    });
    BOOST_TEST(throws<lockstep::error>([&] { sim.verify(); }, {"left 1 thread running"}));
}

BOOST_AUTO_TEST_CASE(a_server_that_outlives_its_simulation_can_be_stopped)
{
    descriptor listener;
    std::future<int> accepted;
    {
        const simulation sim;
        listener = descriptor(::socket(AF_INET, SOCK_STREAM, 0));
        BOOST_TEST_REQUIRE(::listen(listener, 1) == 0);
        accepted = std::async(std::launch::async, [&] { return ::accept(listener, nullptr, nullptr); });
    }
    BOOST_TEST(::shutdown(listener, SHUT_RDWR) == 0);
    BOOST_TEST(accepted.get() == -1);
}

BOOST_AUTO_TEST_CASE(a_survivor_that_polls_for_work_is_waited_for)
{
    std::atomic<std::promise<void>*> job = nullptr;
    std::jthread poller;
    {
        const simulation first;
        poller = std::jthread([&] {
            while (job == nullptr)
                sleep_for(20ms);
            job.load()->set_value();
        });
    }
    std::promise<void> done;
    BOOST_CHECK_NO_THROW(simulate([&](simulation&) { job = &done, done.get_future().get(); }));
}

BOOST_AUTO_TEST_CASE(traces_differ_by_the_order_of_threads_and_not_by_a_look_at_what_is_pending)
{
    const auto trace_of = [](std::uint64_t seed, bool looks) {
        simulation sim({.seed = seed, .max_stall = 0s, .trace = true});
        {
            const std::array<std::jthread, 3> threads{run_after(1s, [] {}), run_after(1s, [] {}), run_after(1s, [] {})};
            if (looks)
                static_cast<void>(sim.pending());
        }
        return sim.trace();
    };
    for (std::uint64_t seed = 1; seed <= 10; ++seed)
        BOOST_TEST((trace_of(seed, true) == trace_of(seed, false)));
    BOOST_TEST((lockstep::trace_step{.thread = 2} != lockstep::trace_step{.thread = 3}));
}

BOOST_AUTO_TEST_CASE(a_task_of_a_future_may_be_interrupted_after_a_wake_up)
{
    const auto found = lockstep::explore([](simulation&) {
        std::promise<void> ready;
        std::atomic<bool> done = false;
        const auto task = std::async(std::launch::async, [&] { ready.set_value(), done = true; });
        ready.get_future().wait();
        if (!done)
            throw std::logic_error("too early");
        task.wait();
    });
    BOOST_TEST(mentions(text_of(found), {"too early"}));
}

BOOST_AUTO_TEST_CASE(a_thread_may_be_interrupted_at_a_descriptor_under_a_lock_of_its_own)
{
    const auto socket_pair = [](int* ends) { return ::socketpair(AF_UNIX, SOCK_STREAM, 0, ends); };
    for (const auto& make : std::array<std::function<int(int*)>, 2>{::pipe, socket_pair}) {
        const auto found = lockstep::explore([&](simulation&) {
            const auto ends = ends_of(make);
            const auto write_twice = [&](const char* letter) {
                std::mutex wrong;
                const std::lock_guard lock(wrong);
                return ::write(ends[1], letter, 1) + ::write(ends[1], letter, 1);
            };
            {
                const std::jthread one(write_twice, "a");
                const std::jthread other(write_twice, "b");
            }
            std::array<char, 2> first{};
            if (::read(ends[0], first.data(), 2) == 2 && first[0] != first[1])
                throw std::logic_error("interleaved");
        });
        BOOST_TEST(mentions(text_of(found), {"interleaved"}));
    }
}

BOOST_AUTO_TEST_SUITE_END()
