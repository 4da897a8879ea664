#pragma once

#include "scenario.hpp"

#include <pthread.h>

#include <functional>
#include <utility>

// The threads and locks of the C++ library make other calls in each implementation. These make one call each.
namespace corpus {

class mutex
{
public:
    void lock() { ::pthread_mutex_lock(&native); }
    bool try_lock() { return ::pthread_mutex_trylock(&native) == 0; }
    void unlock() { ::pthread_mutex_unlock(&native); }

    pthread_mutex_t native = PTHREAD_MUTEX_INITIALIZER;
};

/// It is joined when it is destroyed.
class thread
{
public:
    thread(int number, std::function<void()> body) : number_(number), body_(std::move(body))
    {
        ::pthread_create(&handle_, nullptr, start, this);
    }
    thread(const thread&) = delete;
    thread& operator=(const thread&) = delete;
    ~thread() { ::pthread_join(handle_, nullptr); }

private:
    static void* start(void* argument)
    {
        const thread& self = *static_cast<thread*>(argument);
        thread_number = self.number_;
        self.body_();
        return nullptr;
    }

    int number_;
    std::function<void()> body_;
    pthread_t handle_{};
};

/// Locks and unlocks a mutex that nobody else wants, `times` times. It never blocks.
inline void work(int times)
{
    mutex own;
    for (int count = 0; count < times; ++count) {
        own.lock();
        own.unlock();
    }
}

/// A client and a server on two threads exchange bytes over blocking loopback sockets.
void blocking_sockets();

} // namespace corpus
