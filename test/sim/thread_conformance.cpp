// The thread calls, on Linux and in a simulation.

#include "sim/common.hpp"

#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <threads.h>

#include <barrier>
#include <latch>
#include <semaphore>
#include <shared_mutex>

namespace {

void on_threads(int count, const std::function<void(int)>& work)
{
    std::vector<std::jthread> threads;
    threads.reserve(static_cast<std::size_t>(count));
    for (int index = 0; index < count; ++index)
        threads.emplace_back(work, index);
}

template <class Function>
auto on_another_thread(Function function)
{
    return std::async(std::launch::async, function).get();
}

/// For BOOST_TEST: `wait`, which is given 3 ms, says that it timed out, and has taken that long.
bool times_out(const std::function<bool()>& wait)
{
    const auto began = steady_clock::now();
    return wait() && steady_clock::now() - began >= 3ms;
}

struct spin_lock
{
    spin_lock() { ::pthread_spin_init(&native, PTHREAD_PROCESS_PRIVATE); }
    void lock() { ::pthread_spin_lock(&native); }
    void unlock() { ::pthread_spin_unlock(&native); }

    pthread_spinlock_t native{};
};

template <class Mutex>
int count_under()
{
    Mutex mutex;
    int count = 0;
    on_threads(3, [&](int) {
        for (int round = 0; round < 5; ++round) {
            const std::lock_guard lock(mutex);
            const int before = count;
            sleep_for(10us);
            count = before + 1;
        }
    });
    return count;
}

} // namespace

BOOST_AUTO_TEST_SUITE(thread_conformance)

CONFORMANCE_CASE(every_kind_of_mutex_excludes)
{
    BOOST_TEST(count_under<std::mutex>() == 15);
    BOOST_TEST(count_under<std::recursive_mutex>() == 15);
    BOOST_TEST(count_under<std::timed_mutex>() == 15);
    BOOST_TEST(count_under<std::shared_mutex>() == 15);
    BOOST_TEST(count_under<spin_lock>() == 15);
}

CONFORMANCE_CASE(timed_locks_time_out_or_get_the_lock)
{
    std::timed_mutex mutex;
    std::unique_lock lock(mutex);
    BOOST_TEST(!on_another_thread([&] { return mutex.try_lock(); }));
    BOOST_TEST(on_another_thread([&] { return times_out([&] { return !mutex.try_lock_for(3ms); }); }));
    BOOST_TEST(
        on_another_thread([&] { return times_out([&] { return !mutex.try_lock_until(system_clock::now() + 3ms); }); }));

    auto patient =
        std::async(std::launch::async, [&] { return std::unique_lock(mutex, system_clock::now() + 1min).owns_lock(); });
    sleep_for(2ms);
    lock.unlock();
    BOOST_TEST(patient.get());
}

CONFORMANCE_CASE(readers_share_and_a_writer_waits_for_them)
{
    std::shared_timed_mutex mutex;
    std::shared_lock reading(mutex);
    BOOST_TEST(on_another_thread([&] { return std::shared_lock(mutex, std::try_to_lock).owns_lock(); }));
    BOOST_TEST(on_another_thread([&] { return times_out([&] { return !mutex.try_lock_for(3ms); }); }));

    int value = 0;
    std::jthread writer([&] {
        const std::lock_guard writing(mutex);
        value = 1;
    });
    sleep_for(2ms);
    BOOST_TEST(value == 0);
    reading.unlock();
    writer.join();
    BOOST_TEST(value == 1);
}

CONFORMANCE_CASE(misuse_gets_the_errors_of_pthreads)
{
    pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;
    const timespec malformed{0, 2'000'000'000};
    const timespec before_the_epoch{-1, 0};

    BOOST_TEST(::pthread_mutex_lock(&mutex) == 0);
    BOOST_TEST(::pthread_cond_timedwait(&condition, &mutex, &malformed) == EINVAL);
    BOOST_TEST(::pthread_cond_timedwait(&condition, &mutex, &before_the_epoch) == ETIMEDOUT);
    if (!support::under_thread_sanitizer) {
        BOOST_TEST(::pthread_mutex_lock(&mutex) == EDEADLK);
        BOOST_TEST((support::under_any_sanitizer || ::pthread_join(::pthread_self(), nullptr) == EDEADLK));
        BOOST_TEST(::pthread_rwlock_wrlock(&shared) == 0);
        BOOST_TEST(::pthread_rwlock_rdlock(&shared) == EDEADLK);
        BOOST_TEST(::pthread_rwlock_unlock(&shared) == 0);
    }
    BOOST_TEST(::pthread_mutex_unlock(&mutex) == 0);
}

CONFORMANCE_CASE(a_condition_variable_hands_over_every_item)
{
    std::mutex mutex;
    std::condition_variable changed;
    int items = 0;
    int taken = 0;
    on_threads(4, [&](int index) {
        for (int round = 0; round < 20; ++round) {
            std::unique_lock lock(mutex);
            changed.wait(lock, [&] { return items == index % 2; });
            items = 1 - items;
            taken += index % 2;
            changed.notify_all();
        }
    });
    BOOST_TEST(taken == 40);

    std::unique_lock lock(mutex);
    BOOST_TEST(times_out([&] { return !changed.wait_for(lock, 3ms, [] { return false; }); }));
    BOOST_TEST(times_out([&] { return !changed.wait_until(lock, system_clock::now() + 3ms, [] { return false; }); }));
}

CONFORMANCE_CASE(a_timed_wait_follows_the_clock_of_its_condition_variable)
{
    for (const clockid_t id : {CLOCK_REALTIME, CLOCK_MONOTONIC}) {
        pthread_condattr_t attributes;
        ::pthread_condattr_init(&attributes);
        ::pthread_condattr_setclock(&attributes, id);
        pthread_cond_t condition;
        ::pthread_cond_init(&condition, &attributes);
        std::mutex mutex;
        const std::lock_guard lock(mutex);

        BOOST_TEST(times_out([&] {
            const timespec until = from_now(id, 3ms);
            return ::pthread_cond_timedwait(&condition, mutex.native_handle(), &until) == ETIMEDOUT;
        }));
        ::pthread_cond_destroy(&condition);
    }
}

CONFORMANCE_CASE(a_stop_token_ends_a_wait)
{
    bool stopped = false;
    {
        const std::jthread worker([&](const std::stop_token& stop) {
            std::mutex mutex;
            std::unique_lock lock(mutex);
            std::condition_variable_any().wait(lock, stop, [] { return false; });
            stopped = stop.stop_requested();
        });
        sleep_for(1ms);
    }
    BOOST_TEST(stopped);
}

CONFORMANCE_CASE(futures_wait_and_time_out)
{
    std::promise<int> promise;
    const std::shared_future<int> future = promise.get_future();
    BOOST_TEST(future.wait_for(0s) == std::future_status::timeout);
    BOOST_TEST(times_out([&] { return future.wait_for(3ms) == std::future_status::timeout; }));
    BOOST_TEST(times_out([&] { return future.wait_until(system_clock::now() + 3ms) == std::future_status::timeout; }));

    const auto setter = run_after(1ms, [&] { promise.set_value(7); });
    std::atomic<int> sum = 0;
    on_threads(3, [&](int) { sum += future.get(); });
    BOOST_TEST(sum == 21);
}

CONFORMANCE_CASE(semaphores_count)
{
    std::counting_semaphore<> modern(0);
    sem_t posix;
    ::sem_init(&posix, 0, 0);
    BOOST_TEST(times_out([&] { return !modern.try_acquire_for(3ms); }));
    BOOST_TEST(error_of(::sem_trywait(&posix)) == EAGAIN);
    BOOST_TEST(times_out([&] {
        const timespec end = from_now(CLOCK_REALTIME, 3ms);
        return error_of(::sem_timedwait(&posix, &end)) == ETIMEDOUT;
    }));

    const auto poster = run_after(1ms, [&] { ::sem_post(&posix), ::sem_post(&posix), modern.release(); });
    on_threads(2, [&](int) { ::sem_wait(&posix); });
    modern.acquire();
    BOOST_TEST(error_of(::sem_trywait(&posix)) == EAGAIN);
}

CONFORMANCE_CASE(latches_and_barriers_keep_threads_in_step)
{
    std::latch begun(3);
    std::barrier modern(3);
    pthread_barrier_t posix;
    ::pthread_barrier_init(&posix, nullptr, 3);
    std::atomic<int> arrivals = 0;
    std::atomic<int> leaders = 0;
    std::atomic<int> early = 0;

    on_threads(3, [&](int index) {
        begun.arrive_and_wait();
        for (int round = 1; round <= 4; ++round) {
            sleep_for(index * 100us);
            ++arrivals;
            const int result = ::pthread_barrier_wait(&posix);
            leaders += result == PTHREAD_BARRIER_SERIAL_THREAD ? 1 : 0;
            early += arrivals != 3 * round ? 1 : 0;
            modern.arrive_and_wait();
        }
    });
    BOOST_TEST(leaders == 4);
    BOOST_TEST(early == 0);
    BOOST_TEST(::pthread_barrier_destroy(&posix) == 0);
}

CONFORMANCE_CASE(atomics_and_futexes_wait)
{
    std::atomic<long> wide = 0;
    const auto setter = run_after(1ms, [&] { wide = 1, wide.notify_all(); });
    wide.wait(0);
    BOOST_TEST(wide == 1);

    int word = 0;
    const timespec length{0, 3'000'000};
    BOOST_TEST(error_of(::syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 1, nullptr)) == EAGAIN);
    BOOST_TEST(
        times_out([&] { return error_of(::syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 0, &length)) == ETIMEDOUT; }));
    BOOST_TEST(::syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1) == 0);
}

CONFORMANCE_CASE(call_once_waits_for_the_first_caller)
{
    std::once_flag once;
    int calls = 0;
    std::atomic<int> seen = 0;
    on_threads(3, [&](int) {
        std::call_once(once, [&] { sleep_for(1ms), ++calls; });
        seen += calls;
    });
    BOOST_TEST(calls == 1);
    BOOST_TEST(seen == 3);
}

CONFORMANCE_CASE(a_join_comes_after_the_destructors_of_thread_locals)
{
    struct farewell
    {
        ~farewell() { sleep_for(1ms), ++*count; }
        int* count;
    };
    int count = 0;
    pthread_key_t key{};
    ::pthread_key_create(&key, [](void* counter) { const farewell said{static_cast<int*>(counter)}; });

    std::thread([&] {
        thread_local const farewell last{&count};
        ::pthread_setspecific(key, &count);
    }).join();

    BOOST_TEST(count == 2);
    ::pthread_key_delete(key);
}

CONFORMANCE_CASE(joins_time_out_and_give_the_result)
{
    std::latch go(1);
    pthread_t handle{};
    void* result = nullptr;
    ::pthread_create(
        &handle, nullptr, [](void* gate) -> void* { static_cast<std::latch*>(gate)->wait(), ::pthread_exit(gate); },
        &go);

    BOOST_TEST(::pthread_tryjoin_np(handle, nullptr) == EBUSY);
    BOOST_TEST(times_out([&] {
        const timespec end = from_now(CLOCK_REALTIME, 3ms);
        return ::pthread_timedjoin_np(handle, nullptr, &end) == ETIMEDOUT;
    }));
    go.count_down();
    BOOST_TEST(::pthread_join(handle, &result) == 0);
    BOOST_TEST(result == &go);
}

CONFORMANCE_CASE(a_detached_thread_runs_to_its_end)
{
    std::promise<int> promise;
    auto future = promise.get_future();
    std::thread([own = std::move(promise)]() mutable { sleep_for(1ms), own.set_value(1); }).detach();
    BOOST_TEST(future.get() == 1);
}

CONFORMANCE_CASE(a_sleeping_thread_can_be_cancelled_or_interrupted)
{
    if (support::under_any_sanitizer) // neither follows a forced unwinding or a signal in a sleep well
        return BOOST_TEST_MESSAGE("left out under a sanitizer"), BOOST_TEST_PASSPOINT();
    pthread_t handle{};
    void* result = nullptr;
    ::pthread_create(&handle, nullptr, [](void*) -> void* { return ::sleep(60), nullptr; }, nullptr);
    ::pthread_cancel(handle);
    ::pthread_join(handle, &result);
    BOOST_TEST(result == PTHREAD_CANCELED);

    const auto before = std::signal(SIGUSR2, [](int) {});
    std::atomic<int> error = 0;
    std::jthread sleeper([&] { error = error_of(::usleep(60'000'000)); });
    for (; error == 0; sleep_for(1ms))
        ::pthread_kill(sleeper.native_handle(), SIGUSR2);
    sleeper.join();
    std::signal(SIGUSR2, before);
    BOOST_TEST(error == EINTR);
}

CONFORMANCE_CASE(the_threads_of_c11_work)
{
    struct shared
    {
        mtx_t mutex;
        cnd_t changed;
        bool ready;
    } state{};
    ::mtx_init(&state.mutex, mtx_timed);
    ::cnd_init(&state.changed);
    const auto work = [](void* given) {
        auto& its = *static_cast<shared*>(given);
        const timespec length{0, 1'000'000};
        ::thrd_sleep(&length, nullptr);
        ::mtx_lock(&its.mutex);
        its.ready = true;
        ::cnd_signal(&its.changed);
        ::mtx_unlock(&its.mutex);
        return -5;
    };

    ::mtx_lock(&state.mutex);
    BOOST_TEST(times_out([&] {
        const timespec end = from_now(CLOCK_REALTIME, 3ms);
        return ::cnd_timedwait(&state.changed, &state.mutex, &end) == thrd_timedout;
    }));
    thrd_t handle{};
    BOOST_TEST(::thrd_create(&handle, work, &state) == thrd_success);
    while (!state.ready)
        ::cnd_wait(&state.changed, &state.mutex);
    ::mtx_unlock(&state.mutex);

    int result = 0;
    BOOST_TEST(::thrd_join(handle, &result) == thrd_success);
    BOOST_TEST(result == -5);
}

CONFORMANCE_CASE(a_waiter_hears_that_the_owner_of_a_robust_mutex_has_ended)
{
    if (support::under_emulator) // qemu has no set_robust_list
        return BOOST_TEST_PASSPOINT();
    pthread_mutexattr_t attributes;
    ::pthread_mutexattr_init(&attributes);
    ::pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    pthread_mutex_t mutex;
    ::pthread_mutex_init(&mutex, &attributes);
    std::latch locked(1);
    const std::jthread owner([&] { ::pthread_mutex_lock(&mutex), locked.count_down(), sleep_for(5ms); });
    locked.wait();
    BOOST_TEST(::pthread_mutex_lock(&mutex) == EOWNERDEAD);
    ::pthread_mutex_consistent(&mutex);
    ::pthread_mutex_unlock(&mutex);
}

CONFORMANCE_CASE(a_lock_that_prefers_writers_keeps_new_readers_out)
{
    pthread_rwlock_t lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    ::pthread_rwlock_rdlock(&lock);
    const std::jthread writer([&] { ::pthread_rwlock_wrlock(&lock), ::pthread_rwlock_unlock(&lock); });
    const auto read_until_kept_out = [&] {
        for (int attempt = 0; attempt < 5000; ++attempt, sleep_for(1ms)) {
            if (::pthread_rwlock_tryrdlock(&lock) == EBUSY)
                return true;
            ::pthread_rwlock_unlock(&lock);
        }
        return false;
    };
    BOOST_TEST(std::async(std::launch::async, read_until_kept_out).get());
    ::pthread_rwlock_unlock(&lock);
}

CONFORMANCE_CASE(a_cancel_acts_in_a_sleep_of_no_time_and_not_where_it_is_disabled)
{
    static std::atomic<int> slept;
    slept = -2;
    const auto work = [](void*) -> void* {
        ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
        slept = -1;
        slept = ::usleep(20'000);
        ::pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, nullptr);
        for (;;)
            ::usleep(0);
    };
    pthread_t handle{};
    ::pthread_create(&handle, nullptr, work, nullptr);
    while (slept == -2)
        sleep_for(1ms);
    ::pthread_cancel(handle);
    void* result = nullptr;
    ::pthread_join(handle, &result);
    BOOST_TEST((result == PTHREAD_CANCELED && slept == 0));
}

CONFORMANCE_CASE(a_blocked_signal_ends_only_a_wait_that_unblocks_it)
{
    static std::atomic<int> handled;
    handled = 0;
    const auto before = std::signal(SIGUSR2, [](int) { ++handled; });
    sigset_t blocked;
    sigset_t open;
    ::sigemptyset(&blocked);
    ::sigaddset(&blocked, SIGUSR2);
    ::pthread_sigmask(SIG_BLOCK, &blocked, &open);
    const pthread_t self = ::pthread_self();

    for (const bool is_pending : {true, false}) {
        const auto sender = run_after(1ms, [self] { ::pthread_kill(self, SIGUSR2); });
        BOOST_TEST((!is_pending || (::usleep(10'000) == 0 && handled == 0)));
        BOOST_TEST(error_of(::ppoll(nullptr, 0, nullptr, &open)) == EINTR);
    }
    BOOST_TEST(handled == 2);
    ::pthread_sigmask(SIG_SETMASK, &open, nullptr);
    std::signal(SIGUSR2, before);
}

BOOST_AUTO_TEST_SUITE_END()
