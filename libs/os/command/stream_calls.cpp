// The locks of stdio. A member can lose its turn while it has one by flockfile(), and another would then wait for that
// inside the C library, with the turn in hand. So the usual calls on a stream first wait for it in the machine.

#include "os/replacement.hpp"

#include "sim/threads/registry.hpp"
#include "sim/threads/thread_reports.hpp"

#include <cstdarg>
#include <cstdio>
#include <vector>

// What _FORTIFY_SOURCE makes of printf and its kin.
extern "C" {
int __vprintf_chk(int, const char*, std::va_list);
int __vfprintf_chk(FILE*, int, const char*, std::va_list);
}

namespace lockstep::os {
namespace {

struct stream_lock
{
    const FILE* stream;
    pid_t holder;

    friend bool operator==(const stream_lock&, const stream_lock&) = default;
};

// One for each flockfile() of a member that is not yet undone. Never destroyed, since static destructors print.
constinit std::vector<stream_lock>* stream_locks = nullptr;
constinit std::atomic<bool> any_stream_is_locked{false};

/// The other member that has `stream`, or any stream if that is null. Zero for none. It needs the `machine_lock`.
pid_t other_holder(const FILE* stream) noexcept
{
    for (const stream_lock& each : *stream_locks)
        if ((stream == nullptr || each.stream == stream) && each.holder != this_thread.self->id)
            return each.holder;
    return 0;
}

void await_stream(const FILE* stream) noexcept
{
    if (this_thread.member == nullptr || !any_stream_is_locked.load(std::memory_order_relaxed)) [[likely]]
        return;
    const int saved_errno = errno; // for perror()
    {
        const sim::machine_lock lock;
        while (const pid_t id = other_holder(stream)) {
            const auto holder = [id] { return sim::registry::with_id(id); };
            const auto name_holder = [&] {
                return "that is locked by " + (holder() != nullptr ? sim::name_of(*holder()) : "an ended thread");
            };
            sim::wait waiting({.action = "waits for a stream", .detail = name_holder, .holder = holder});
            waiting.on(stream_locks);
            waiting.block();
        }
    }
    errno = saved_errno;
}

void note_locked(const FILE* stream)
{
    if (this_thread.member == nullptr)
        return;
    const sim::machine_lock lock;
    if (stream_locks == nullptr)
        stream_locks = new std::vector<stream_lock>;
    stream_locks->push_back({stream, this_thread.self->id});
    any_stream_is_locked = true;
}

/// To close a stream undoes `all` of its locks.
void note_unlocked(const FILE* stream, bool all) noexcept
{
    if (this_thread.member == nullptr || !any_stream_is_locked.load(std::memory_order_relaxed))
        return;
    const sim::machine_lock lock;
    const stream_lock own{stream, this_thread.self->id};
    if (all)
        std::erase(*stream_locks, own);
    else if (const auto found = std::ranges::find(*stream_locks, own); found != stream_locks->end())
        stream_locks->erase(found);
    any_stream_is_locked = !stream_locks->empty();
    sim::wake(stream_locks);
}

} // namespace
} // namespace lockstep::os

LOCKSTEP_REPLACES void flockfile(FILE* stream) noexcept
{
    os::await_stream(stream);
    LOCKSTEP_REAL(flockfile)(stream);
    os::note_locked(stream);
}

LOCKSTEP_REPLACES int ftrylockfile(FILE* stream) noexcept
{
    const int result = LOCKSTEP_REAL(ftrylockfile)(stream);
    result == 0 ? os::note_locked(stream) : sim::count(activity::failed_try);
    return result;
}

LOCKSTEP_REPLACES void funlockfile(FILE* stream) noexcept
{
    LOCKSTEP_REAL(funlockfile)(stream);
    os::note_unlocked(stream, false);
}

LOCKSTEP_REPLACES int fclose(FILE* stream)
{
    os::await_stream(stream);
    os::note_unlocked(stream, true);
    return LOCKSTEP_REAL(fclose)(stream);
}

// <cstdio> defines some of these inline, so each has another name here, and its own only for the linker.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of a declaration
#define LOCKSTEP_STREAM_CALL(Result, name, parameters, stream, ...)                                                    \
    LOCKSTEP_REPLACES Result lockstep_##name parameters __asm__(#name);                                                \
    Result lockstep_##name parameters                                                                                  \
    {                                                                                                                  \
        os::await_stream(stream);                                                                                      \
        return LOCKSTEP_REAL(name)(__VA_ARGS__);                                                                       \
    }

#define LOCKSTEP_FORMATTING_CALL(name, parameters, with_list, ...)                                                     \
    LOCKSTEP_REPLACES int name parameters                                                                              \
    {                                                                                                                  \
        std::va_list rest;                                                                                             \
        va_start(rest, format);                                                                                        \
        const int result = lockstep_##with_list(__VA_ARGS__, rest);                                                    \
        va_end(rest);                                                                                                  \
        return result;                                                                                                 \
    }
// NOLINTEND(bugprone-macro-parentheses)

LOCKSTEP_STREAM_CALL(size_t, fwrite, (const void* data, size_t size, size_t count, FILE* to), to, data, size, count, to)
LOCKSTEP_STREAM_CALL(int, fputs, (const char* text, FILE* to), to, text, to)
LOCKSTEP_STREAM_CALL(int, puts, (const char* text), stdout, text)
LOCKSTEP_STREAM_CALL(int, fputc, (int letter, FILE* to), to, letter, to)
LOCKSTEP_STREAM_CALL(int, putc, (int letter, FILE* to), to, letter, to)
LOCKSTEP_STREAM_CALL(int, putchar, (int letter), stdout, letter)
LOCKSTEP_STREAM_CALL(int, fflush, (FILE * to), to, to)
LOCKSTEP_STREAM_CALL(void, perror, (const char* text), stderr, text)
LOCKSTEP_STREAM_CALL(int, vprintf, (const char* format, std::va_list rest), stdout, format, rest)
LOCKSTEP_STREAM_CALL(int, vfprintf, (FILE * to, const char* format, std::va_list rest), to, to, format, rest)
LOCKSTEP_STREAM_CALL(int, __vprintf_chk, (int level, const char* format, std::va_list rest), stdout, level, format,
                     rest)
LOCKSTEP_STREAM_CALL(int, __vfprintf_chk, (FILE * to, int level, const char* format, std::va_list rest), to, to, level,
                     format, rest)

LOCKSTEP_FORMATTING_CALL(printf, (const char* format, ...), vprintf, format)
LOCKSTEP_FORMATTING_CALL(fprintf, (FILE * to, const char* format, ...), vfprintf, to, format)
LOCKSTEP_FORMATTING_CALL(__printf_chk, (int level, const char* format, ...), __vprintf_chk, level, format)
LOCKSTEP_FORMATTING_CALL(__fprintf_chk, (FILE * to, int level, const char* format, ...), __vfprintf_chk, to, level,
                         format)
