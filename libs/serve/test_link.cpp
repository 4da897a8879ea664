#include "serve/test_link.hpp"

#include "core/membership.hpp"
#include "record/test_context_of.hpp"
#include "sim/schedule/decider.hpp"
#include "sim/threads/session.hpp"

#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>

namespace lockstep::detail {

void report_to_test(const asio::any_io_executor& executor, std::shared_ptr<work_source> server)
{
    if (test_context* context = test_context_of(executor))
        add_work_source(*context, std::move(server));
    else
        add_work_source_of_this_thread(std::move(server));
}

bool may_use_sockets_of(const test_context* owner) noexcept
{
    return owner == nullptr || joins_a_simulation() || is_driven_here(owner);
}

bool run_is_explored() noexcept
{
    const sim::session* live = sim::this_thread.live;
    return live != nullptr && live->variation != nullptr && live->variation->is_explored;
}

void fail_at_exit() noexcept
{
    static constinit std::atomic<pid_t> failed_process{0};
    const auto check = [](int code, void*) {
        if (code != 0 || failed_process != ::getpid())
            return;
        std::fputs("lockstep: a stand-in server failed and no test called verify(), so the program exits with 1.\n",
                   stderr);
        std::exit(EXIT_FAILURE); // glibc goes on with the handlers that are left
    };
    if (failed_process.exchange(::getpid()) == 0)
        ::on_exit(check, nullptr);
}

bool sweep_has_interfered() noexcept
{
    const sim::session* live = sim::this_thread.live;
    return live != nullptr && live->variation != nullptr && live->variation->has_swept();
}

} // namespace lockstep::detail
