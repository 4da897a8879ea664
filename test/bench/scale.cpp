// Time and peak memory at 100,000 and 1,000,000 of each thing. Each size runs in a process of its own.

#include "map_stream.hpp"

#include <lockstep/lockstep.hpp>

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

cost cost_of(bool (*work)(std::size_t), std::size_t count)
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

void report(const char* name, bool (*work)(std::size_t))
{
    const cost small = cost_of(work, 100'000);
    const cost large = cost_of(work, 1'000'000);
    std::printf("%-16s %7.0f ms %6.0f MiB %8.0f ms %6.0f MiB %10.1f %7.1f\n", name, small.milliseconds, small.megabytes,
                large.milliseconds, large.megabytes, large.milliseconds / small.milliseconds,
                large.megabytes / small.megabytes);
}

} // namespace

int main()
{
    std::printf("\n%-16s %21s %22s %18s\n", "", "100,000", "1,000,000", "growth (n log n: 12)");
    report("timers", timers);
    report("tasks", tasks);
    report("diagram columns", columns);
}
