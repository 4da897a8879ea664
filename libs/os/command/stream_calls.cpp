// The locks of stdio. A member can lose its turn while it has one by flockfile(), and another would then wait for that
// inside the C library, with the turn in hand. So the usual calls on a stream first wait for it in the machine.

#include "os/replacement.hpp"

#include "sim/sync/stream_locks.hpp"

#include <cstdarg>
#include <cstdio>

// What _FORTIFY_SOURCE makes of printf and its kin.
extern "C" {
int __vprintf_chk(int, const char*, std::va_list);
int __vfprintf_chk(FILE*, int, const char*, std::va_list);
}

LOCKSTEP_REPLACES void flockfile(FILE* stream) noexcept
{
    sim::await_stream(stream);
    LOCKSTEP_REAL(flockfile)(stream);
    sim::note_stream_locked(stream);
}

LOCKSTEP_REPLACES int ftrylockfile(FILE* stream) noexcept
{
    const int result = LOCKSTEP_REAL(ftrylockfile)(stream);
    result == 0 ? sim::note_stream_locked(stream) : sim::count(activity::failed_try);
    return result;
}

LOCKSTEP_REPLACES void funlockfile(FILE* stream) noexcept
{
    LOCKSTEP_REAL(funlockfile)(stream);
    sim::note_stream_unlocked(stream, false);
}

LOCKSTEP_REPLACES int fclose(FILE* stream)
{
    sim::await_stream(stream);
    sim::note_stream_unlocked(stream, true);
    return LOCKSTEP_REAL(fclose)(stream);
}

// <cstdio> defines some of these inline, so each has another name here, and its own only for the linker.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are parts of a declaration
#define LOCKSTEP_STREAM_CALL(Result, name, parameters, stream, ...)                                                    \
    LOCKSTEP_REPLACES Result lockstep_##name parameters __asm__(#name);                                                \
    Result lockstep_##name parameters                                                                                  \
    {                                                                                                                  \
        sim::await_stream(stream);                                                                                     \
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
