#include "platform/glibc_layout.hpp"

#include "platform/real_call.hpp"
#include "platform/sanitizers.hpp"

#include <lockstep/error.hpp>

#include <gnu/libc-version.h>
#include <unistd.h>

#include <string>

// The probe allocates nothing and makes no replaced call, so it may run on any thread and before main().
namespace lockstep::platform {
namespace {

/// The bits of one word that an attribute changes, and their value when it is set.
struct attribute_field
{
    unsigned read(const void* object) const noexcept
    {
        return peek(static_cast<const unsigned*>(object)[index]) & mask;
    }
    bool is_set(const void* object) const noexcept { return read(object) == when_set; }

    std::size_t index = 0;
    unsigned mask = 0;
    unsigned when_set = 0;
};

template <class Object>
auto words_of(const Object& object) noexcept
{
    return std::bit_cast<std::array<unsigned, sizeof(Object) / sizeof(unsigned)>>(object);
}

// Each sample is the bytes of a new object, to be read and never used. glibc keeps nothing of one elsewhere, so it
// needs no `destroy`.

pthread_cond_t sample_condition(clockid_t id, int sharing) noexcept
{
    pthread_condattr_t attributes;
    ::pthread_condattr_init(&attributes);
    ::pthread_condattr_setclock(&attributes, id);
    ::pthread_condattr_setpshared(&attributes, sharing);
    pthread_cond_t condition{};
    ::pthread_cond_init(&condition, &attributes);
    return condition;
}

sem_t sample_semaphore(int sharing) noexcept
{
    sem_t semaphore{};
    ::sem_init(&semaphore, sharing, 0);
    return semaphore;
}

pthread_barrier_t sample_barrier(unsigned count, int sharing) noexcept
{
    pthread_barrierattr_t attributes;
    ::pthread_barrierattr_init(&attributes);
    ::pthread_barrierattr_setpshared(&attributes, sharing);
    pthread_barrier_t barrier{};
    ::pthread_barrier_init(&barrier, &attributes, count);
    return barrier;
}

/// Whether `read` tells a mutex that has an attribute from one that has none.
bool shows_mutex_attribute(bool (*read)(const pthread_mutex_t*), int (*set)(pthread_mutexattr_t*, int), int value)
{
    pthread_mutexattr_t attributes;
    ::pthread_mutexattr_init(&attributes);
    set(&attributes, value);
    pthread_mutex_t mutex{};
    ::pthread_mutex_init(&mutex, &attributes);
    const pthread_mutex_t plain = PTHREAD_MUTEX_INITIALIZER;
    const bool shows = read(&mutex) && !is_plain_and_free(&mutex) && !read(&plain);
    ::pthread_mutex_destroy(&mutex);
    return shows;
}

bool mutex_is_as_built() noexcept
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    const mutex_tag tag{.run = ~0ULL, .number = ~0U, .only_taker = 1, .takings = 1, .tried = 1};
    set_tag(&mutex, tag);
    if (!is_plain_and_free(&mutex) || LOCKSTEP_REAL(pthread_mutex_trylock)(&mutex) != 0)
        return false;
    const bool was_held = !is_plain_and_free(&mutex) && owner_of(&mutex) == ::gettid();
    LOCKSTEP_REAL(pthread_mutex_unlock)(&mutex);
    const bool is_free = is_plain_and_free(&mutex) && owner_of(&mutex) == 0;
    const bool kept_tag = words_of(platform::tag_of(&mutex).value_or(tag)) == words_of(tag);
    ::pthread_mutex_destroy(&mutex);
    return was_held && is_free && kept_tag &&
           shows_mutex_attribute(is_process_shared, ::pthread_mutexattr_setpshared, PTHREAD_PROCESS_SHARED) &&
           shows_mutex_attribute(is_robust, ::pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST) &&
           shows_mutex_attribute(checks_errors, ::pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK);
}

bool rwlock_is_as_built(int sharing, int kind) noexcept
{
    pthread_rwlockattr_t attributes;
    ::pthread_rwlockattr_init(&attributes);
    ::pthread_rwlockattr_setpshared(&attributes, sharing);
    ::pthread_rwlockattr_setkind_np(&attributes, kind);
    pthread_rwlock_t lock{};
    ::pthread_rwlock_init(&lock, &attributes);
    LOCKSTEP_REAL(pthread_rwlock_trywrlock)(&lock);
    const bool was_held = owner_of(&lock) == ::gettid();
    LOCKSTEP_REAL(pthread_rwlock_unlock)(&lock);
    const bool fits = was_held && owner_of(&lock) == 0 &&
                      is_process_shared(&lock) == (sharing == PTHREAD_PROCESS_SHARED) &&
                      prefers_writers(&lock) == (kind == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    ::pthread_rwlock_destroy(&lock);
    return fits;
}

/// ThreadSanitizer has a `pthread_once` of its own, whose control never looks done. That only costs time.
bool once_is_as_built() noexcept
{
    static constinit pthread_once_t control = PTHREAD_ONCE_INIT;
    static constinit bool was_done_early = false;
    LOCKSTEP_REAL(pthread_once)(&control, [] { was_done_early = is_done(&control); });
    return !was_done_early && (is_done(&control) || sanitizers::watch_threads());
}

struct probed_layout
{
    probed_layout() noexcept
    {
        constexpr int own = PTHREAD_PROCESS_PRIVATE;
        constexpr int shared = PTHREAD_PROCESS_SHARED;
        const pthread_cond_t condition = sample_condition(CLOCK_REALTIME, own);
        monotonic_condition = find("a condition variable's clock", condition, sample_condition(CLOCK_MONOTONIC, own));
        shared_condition = find("a condition variable's sharing", condition, sample_condition(CLOCK_REALTIME, shared));
        shared_semaphore = find("a semaphore's sharing", sample_semaphore(own), sample_semaphore(shared));
        shared_barrier = find("a barrier's sharing", sample_barrier(1, own), sample_barrier(1, shared));

        // These two counts differ in every bit but the top ones, which glibc does not allow.
        constexpr unsigned large = (1U << 30) - 2;
        barrier_count = find("a barrier's count", sample_barrier(1, own), sample_barrier(large, own));
        require("a barrier's count", barrier_count.when_set == large);

        require("a mutex's kind or holder", mutex_is_as_built());
        require("a read-write lock's kind or holder",
                rwlock_is_as_built(shared, PTHREAD_RWLOCK_PREFER_READER_NP) &&
                    rwlock_is_as_built(own, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP));
        require("the state of a pthread_once", once_is_as_built());
    }

    void require(const char* what, bool is_known) noexcept
    {
        if (!is_known && unknown == nullptr)
            unknown = what;
    }

    /// The two must differ in exactly one word.
    template <class Object>
    attribute_field find(const char* what, const Object& without, const Object& with) noexcept
    {
        const auto unset = words_of(without);
        const auto set = words_of(with);
        attribute_field found;
        int differences = 0;
        for (std::size_t index = 0; index < set.size(); ++index) {
            if (const unsigned mask = set[index] ^ unset[index]) {
                found = {index, mask, set[index] & mask};
                ++differences;
            }
        }
        require(what, differences == 1);
        return found;
    }

    const char* unknown = nullptr; ///< The first field that was not found.
    attribute_field monotonic_condition;
    attribute_field shared_condition;
    attribute_field shared_semaphore;
    attribute_field shared_barrier;
    attribute_field barrier_count;
};

const probed_layout& running_glibc() noexcept
{
    static const probed_layout layout;
    return layout;
}

} // namespace

void check_glibc_layout()
{
    if (const char* const unknown = running_glibc().unknown)
        throw error(std::string("this build of lockstep cannot run on glibc ") + ::gnu_get_libc_version() +
                    ": it cannot find where that keeps " + unknown + ".\nIt was built with glibc " +
                    std::to_string(__GLIBC__) + '.' + std::to_string(__GLIBC_MINOR__) +
                    ". Build it with the glibc that it runs on, or else use a newer lockstep.");
}

bool is_process_shared(const pthread_cond_t* condition) noexcept
{
    return running_glibc().shared_condition.is_set(condition);
}

bool is_process_shared(const sem_t* semaphore) noexcept
{
    return running_glibc().shared_semaphore.is_set(semaphore);
}

bool is_process_shared(const pthread_barrier_t* barrier) noexcept
{
    return running_glibc().shared_barrier.is_set(barrier);
}

clockid_t clock_of(const pthread_cond_t* condition) noexcept
{
    return running_glibc().monotonic_condition.is_set(condition) ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

unsigned count_of(const pthread_barrier_t* barrier) noexcept
{
    return running_glibc().barrier_count.read(barrier);
}

} // namespace lockstep::platform
