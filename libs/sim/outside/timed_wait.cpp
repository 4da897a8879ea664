#include "sim/outside/timed_wait.hpp"

#include "report/pending_text.hpp"

#include <lockstep/detail/core/duration.hpp>

#include <unistd.h>

#include <cinttypes>
#include <cstdio>
#include <cstdlib>

namespace lockstep::sim {

bool is_in_shared_memory(const void* address) noexcept
{
    // libstdc++ marks no future's futex as private, so the usual places are ruled out without reading the map.
    static constinit thread_local std::uintptr_t private_from = 0;
    static constinit thread_local std::uintptr_t private_to = 0;
    const auto place = reinterpret_cast<std::uintptr_t>(address);
    if (place >= private_from && place < private_to)
        return false;

    const int saved_errno = errno;
    const machine_lock unsimulated;
    std::FILE* const map = std::fopen("/proc/self/maps", "re");
    bool shared = map == nullptr;
    std::uintptr_t from = 0;
    std::uintptr_t to = 0;
    for (std::array<char, 5> rights{};
         map != nullptr && std::fscanf(map, "%" SCNxPTR "-%" SCNxPTR " %4s%*[^\n]", &from, &to, rights.data()) == 3;) {
        if (place >= from && place < to) {
            shared = rights[3] == 's';
            private_from = from;
            private_to = shared ? from : to;
            break;
        }
    }
    if (map != nullptr)
        std::fclose(map);
    errno = saved_errno;
    return shared;
}

bool could_be_signalled(const void* object, bool may_be_shared) noexcept
{
    return this_thread.active == nullptr || this_thread.active->has_members() || has_other_threads() ||
           (may_be_shared && is_in_shared_memory(object));
}

std::optional<nanoseconds> virtual_deadline(clockid_t id, const timespec* time) noexcept
{
    const session* const here = this_thread.inside == 0 ? this_thread.active : nullptr;
    const nanoseconds* const start = here != nullptr ? start_of(here->clock().state(), id) : nullptr;
    if (start == nullptr || !platform::is_valid(time))
        return std::nullopt;
    return std::min(to_duration(*time), never + std::min(*start, nanoseconds::zero())) - *start;
}

nanoseconds check_untimed_wait(session& here, const char* object) noexcept
{
    if (has_other_threads())
        return std::chrono::seconds(1);

    pending_work work;
    if (here.observer != nullptr)
        here.observer->describe_own_work(work);
    const std::string text = report::with_pending(
        "lockstep: deadlock at " + detail::format_duration(here.clock().now()) +
            ": the test's thread waits for ever on " + object + ", and there is no other thread to end that wait",
        work,
        "No handler runs while that thread is blocked. Use use_task or block_on(), or run the context on another "
        "thread "
        "in a lockstep::simulation.\nThe thread cannot throw from where it is, so the program aborts.\n");
    std::fputs(text.c_str(), stderr);
    session::abandon();
    std::abort();
}

} // namespace lockstep::sim
