// Built with ThreadSanitizer. With an argument it has one race. All its other sharing is ordered by a simulated call.

#include <lockstep/simulation.hpp>

#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <future>
#include <iostream>
#include <mutex>
#include <thread>

namespace {

using namespace std::chrono_literals;

[[gnu::noinline]] void add_to_total(int& total)
{
    ++total;
}

/// One thread writes and then calls `give`. Another calls `take` and then reads.
bool hands_over(const std::function<void()>& give, const std::function<void()>& take)
{
    int message = 0;
    const std::jthread giver([&] {
        std::this_thread::sleep_for(1s);
        message = 1;
        give();
    });
    take();
    return message == 1;
}

bool simulated_calls_order_threads(lockstep::simulation& sim)
{
    std::array<int, 2> sockets{};
    ::socketpair(AF_UNIX, SOCK_STREAM, 0, sockets.data());
    const int event = ::eventfd(0, 0);
    pthread_barrier_t barrier;
    ::pthread_barrier_init(&barrier, nullptr, 2);
    std::promise<void> promise;
    char byte = 0;
    eventfd_t count = 0;
    const auto meet = [&] { ::pthread_barrier_wait(&barrier); };

    return hands_over([&] { ::send(sockets[0], "x", 1, 0); }, [&] { ::recv(sockets[1], &byte, 1, 0); }) &&
           hands_over([&] { ::eventfd_write(event, 1); }, [&] { ::eventfd_read(event, &count); }) &&
           hands_over([&] { promise.set_value(); }, [&] { promise.get_future().get(); }) && hands_over(meet, meet) &&
           hands_over([] {}, [&] { sim.advance(1s); });
}

/// It has a race only if the second thread overtakes the first.
void races_on_some_schedules(lockstep::simulation& /*sim*/)
{
    int total = 0;
    std::atomic<bool> started{false};
    const std::jthread second([&] {
        if (!started)
            add_to_total(total);
    });
    add_to_total(total);
    started = true;
}

} // namespace

int main(int count, char** arguments)
{
    if (count > 1 && arguments[1] == std::string_view("explored")) {
        const lockstep::explore_report sound =
            lockstep::explore([](lockstep::simulation& sim) { simulated_calls_order_threads(sim); }, {.runs = 50});
        const lockstep::explore_report racy = lockstep::explore(races_on_some_schedules);
        std::cout << sound.failure << ", then " << racy.failure << " in run " << racy.runs << '\n';
        return 0;
    }

    lockstep::simulation sim;
    int total = 0;
    {
        std::mutex mutex;
        const auto work = [&](std::chrono::seconds delay) {
            std::this_thread::sleep_for(delay);
            const auto lock = count == 1 ? std::unique_lock(mutex) : std::unique_lock<std::mutex>();
            add_to_total(total);
        };
        const std::jthread first(work, 1s);
        const std::jthread second(work, 2s);
    }
    return total == 2 && simulated_calls_order_threads(sim) ? 0 : 1;
}
