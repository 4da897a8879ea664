// Time and peak memory at some number of each thing, and at ten times that. Each size runs in a process of its own.

#include "many_threads.hpp"
#include "map_stream.hpp"

#include <lockstep/lockstep.hpp>

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/steady_timer.hpp>

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdio>
#include <deque>

namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;

/// All armed at once, in an order that is not that of their deadlines.
bool timers(std::size_t count)
{
    lockstep::test_context ctx;
    std::deque<asio::steady_timer> all;
    for (std::size_t index = 0; index < count; ++index)
        all.emplace_back(ctx, 1ms * (index * 7919 % count)).async_wait([](boost::system::error_code) {});
    return ctx.run() == count;
}

/// All suspended at once, and all kept in the log.
bool tasks(std::size_t count)
{
    lockstep::test_context ctx;
    lockstep::recording_spawner rec(ctx.get_executor());
    for (std::size_t index = 0; index < count; ++index)
        rec.spawn(lockstep::sleep_for(1s));
    rec.wait_idle(2s);
    return ctx.elapsed() == 1s;
}

/// The same with no recorder, but as easy to cancel.
bool plain_tasks(std::size_t count)
{
    std::deque<asio::cancellation_signal> signals(count);
    lockstep::test_context ctx;
    for (asio::cancellation_signal& signal : signals)
        asio::co_spawn(ctx, lockstep::sleep_for(1s), asio::bind_cancellation_slot(signal.slot(), asio::detached));
    ctx.run();
    return ctx.elapsed() == 1s;
}

/// All alive at once, and each sleeps 100 times, with a period of its own.
bool threads(std::size_t count)
{
    const lockstep::simulation sim;
    {
        std::vector<std::jthread> all;
        all.reserve(count);
        for (std::size_t index = 0; index < count; ++index)
            all.emplace_back([period = 1s - 1us * (index * 7919 % 100'000)] {
                for (int nap = 0; nap < 100; ++nap)
                    std::this_thread::sleep_for(period);
            });
    }
    return sim.elapsed() == 100s;
}

/// All open at once on a plain io_context in a simulation, and each carries ten bytes, one by one.
bool connections(std::size_t count)
{
    using asio::ip::tcp;
    const lockstep::simulation sim;
    asio::io_context io;
    tcp::acceptor acceptor(io, {asio::ip::address_v4::loopback(), 0});
    std::deque<tcp::socket> clients;
    std::deque<tcp::socket> servers;
    for (std::size_t index = 0; index < count; ++index) {
        clients.emplace_back(io).connect(acceptor.local_endpoint());
        servers.push_back(acceptor.accept());
    }

    std::size_t bytes = 0;
    std::array<char, 1> byte{};
    for (int round = 0; round < 10; ++round) {
        for (tcp::socket& each : servers)
            each.async_read_some(asio::buffer(byte),
                                 [&](boost::system::error_code, std::size_t size) { bytes += size; });
        for (tcp::socket& each : clients)
            each.write_some(asio::buffer(byte));
        io.restart();
        io.run();
    }
    return bytes == 10 * count;
}

/// Each has a context of its own, and a connection to the first. The work is repeated, so that it can be timed.
bool hosts(std::size_t count)
{
    using asio::ip::tcp;
    std::size_t accepted = 0;
    for (int round = 0; round < 10; ++round) {
        lockstep::test_context ctx;
        const lockstep::host server = ctx.network().add_host("server");
        tcp::acceptor acceptor(server.get_executor(), {tcp::v4(), 80});
        std::deque<tcp::socket> sockets;
        for (std::size_t index = 0; index < count; ++index) {
            const lockstep::host client = ctx.network().add_host("client-" + std::to_string(index));
            sockets.emplace_back(client.get_executor()).async_connect({server.address(), 80}, asio::detached);
            acceptor.async_accept(sockets.emplace_back(server.get_executor()),
                                  [&](boost::system::error_code failure) { accepted += failure ? 0U : 1U; });
            ctx.restart();
            ctx.run();
        }
    }
    return accepted == 10 * count;
}

bool explored_runs(std::size_t count)
{
    return lockstep::explore([](lockstep::simulation&) { bench::one_request(); }, {.runs = count}).runs == count;
}

/// Each leaves three threads and an io_context behind.
bool deadlocks(std::size_t count)
{
    const auto stuck = [](lockstep::simulation&) {
        asio::io_context io;
        const auto work = asio::make_work_guard(io);
        const std::jthread first([&] { io.run(); });
        const std::jthread second([&] { io.run(); });
    };
    std::size_t reported = 0;
    for (std::size_t index = 0; index < count; ++index) {
        try {
            lockstep::simulate(stuck);
        } catch (const lockstep::deadlock_error&) {
            ++reported;
        }
    }
    return reported == count;
}

/// A value in every other column.
bool columns(std::size_t count)
{
    std::string input;
    std::string expected;
    while (input.size() < count) {
        input += "a-";
        expected += "A-";
    }
    input.back() = expected.back() = '|';
    return static_cast<bool>(lockstep::validate({input}, bench::capitals, expected));
}

struct cost
{
    double milliseconds;
    double megabytes;
};

cost cost_of_process(bool (*work)(std::size_t), std::size_t count)
{
    const pid_t child = ::fork();
    if (child == 0)
        ::_exit(work(count) ? 0 : 1);

    int status = 0;
    rusage usage{};
    if (child < 0 || ::wait4(child, &status, 0, &usage) != child || status != 0)
        throw std::runtime_error("a measured process failed");
    const auto milliseconds = [](timeval time) {
        return static_cast<double>(time.tv_sec) * 1e3 + static_cast<double>(time.tv_usec) / 1e3;
    };
    return {milliseconds(usage.ru_utime) + milliseconds(usage.ru_stime), static_cast<double>(usage.ru_maxrss) / 1024};
}

/// The least of five runs.
cost least_cost_of(bool (*work)(std::size_t), std::size_t count)
{
    cost least = cost_of_process(work, count);
    for (int run = 1; run < 5; ++run) {
        const cost next = cost_of_process(work, count);
        least = {std::min(least.milliseconds, next.milliseconds), std::min(least.megabytes, next.megabytes)};
    }
    return least;
}

/// Less that of a process which does nothing, which would hide some of the growth.
cost cost_of(bool (*work)(std::size_t), std::size_t count)
{
    static const cost empty = least_cost_of([](std::size_t) { return true; }, 0);
    const cost whole = least_cost_of(work, count);
    return {whole.milliseconds - empty.milliseconds, whole.megabytes - empty.megabytes};
}

void report(const char* name, bool (*work)(std::size_t), std::size_t count)
{
    const cost small = cost_of(work, count);
    const cost large = cost_of(work, 10 * count);
    const double bytes_each = (large.megabytes - small.megabytes) * (1 << 20) / static_cast<double>(9 * count);
    std::printf("%-16s %7zu %7.0f ms %5.0f MiB %7.0f ms %5.0f MiB %8.1f %7.1f %9.0f B\n", name, count,
                small.milliseconds, small.megabytes, large.milliseconds, large.megabytes,
                large.milliseconds / small.milliseconds, large.megabytes / small.megabytes, bytes_each);
    std::fflush(stdout); // or a later child would print it again
}

} // namespace

int main()
{
    std::printf("\n%-16s %7s %20s %20s %16s %11s\n", "", "n", "at n", "at 10 n", "growth", "each more");
    report("timers", timers, 100'000);
    report("recorded tasks", tasks, 20'000);
    report("plain co_spawns", plain_tasks, 20'000);
    report("diagram columns", columns, 100'000);
    report("threads", threads, 100);
    report("connections", connections, 1'000);
    report("hosts", hosts, 100);
    report("hosts", hosts, 1'000);
    report("explored runs", explored_runs, 1'000);
    report("deadlocks", deadlocks, 1'000);
}
