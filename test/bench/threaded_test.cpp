// A small threaded test for the command to explore. It does not link lockstep.

#include <future>
#include <mutex>
#include <thread>

int main()
{
    std::mutex guard;
    int total = 0;
    std::promise<void> go;
    const auto add = [&, ready = go.get_future().share()] {
        ready.wait();
        const std::lock_guard lock(guard);
        ++total;
    };
    std::thread first(add);
    std::thread second(add);
    go.set_value();
    first.join();
    second.join();
    return total == 2 ? 0 : 1;
}
