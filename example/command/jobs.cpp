// A test as it is written without lockstep: it starts threads and sleeps. It also has a race that seldom shows.

#include <chrono>
#include <iostream>
#include <mutex>
#include <thread>

namespace {

class job_count
{
public:
    int get() const
    {
        const std::lock_guard lock(mutex_);
        return count_;
    }

    void set(int count)
    {
        const std::lock_guard lock(mutex_);
        count_ = count;
    }

private:
    mutable std::mutex mutex_;
    int count_ = 0;
};

} // namespace

int main()
{
    job_count done;
    const auto work = [&] {
        for (int job = 0; job < 3; ++job) {
            std::this_thread::sleep_for(std::chrono::minutes(10));
            done.set(done.get() + 1); // another worker may come between the two
        }
    };
    std::thread first(work);
    std::thread second(work);
    first.join();
    second.join();

    std::cout << done.get() << " of 6 jobs were counted\n";
    return done.get() == 6 ? 0 : 1;
}
