#pragma once

#include "net/socket.hpp"
#include "sim/threads/wait.hpp"

#include <sys/uio.h>

#include <memory>
#include <vector>

namespace lockstep::sim {

using net::event_mask;

class epoll_file;
class file;

/// One descriptor in one epoll.
struct interest
{
    epoll_file* epoll = nullptr;
    file* target = nullptr;
    int descriptor = -1;
    epoll_event event{};
    bool spent = false; ///< EPOLLONESHOT has fired.
    hook in_target{};
    hook in_ready{};
};

/// The descriptors of the kernel that a wait must also look at.
struct kernel_part
{
    void add(pollfd watched, bool is_outside)
    {
        descriptors.push_back(watched);
        outside = outside || is_outside;
    }

    std::vector<pollfd> descriptors;
    bool outside = false; ///< Something other than a member may make one of them ready.
};

/// What a simulated descriptor of the machine stands for. All of it needs the `machine_lock`, and an error is a negated
/// `errno`. Destroying it closes it.
class file
{
public:
    file() = default;
    file(const file&) = delete;
    file& operator=(const file&) = delete;
    virtual ~file();

    [[nodiscard]] virtual event_mask poll() = 0;
    [[nodiscard]] virtual std::string describe() = 0;

    [[nodiscard]] virtual bool is_socket() const noexcept { return false; }

    /// It is being added to an epoll of `host`, which is null for an epoll that has none.
    virtual int place(net::host_state* /*host*/) { return 0; }

    /// Its last descriptor is being closed. That may block.
    virtual void linger() {}

    /// These move one counter, and do not block.
    virtual int read(std::uint64_t& /*value*/) { return -EINVAL; }
    virtual int write(std::uint64_t /*value*/) { return -EINVAL; }

    virtual void add_kernel_part(kernel_part& /*part*/) {}

    /// Wakes those that wait for it, and raises an edge in each epoll that watches for one of `events`.
    void signal(event_mask events);

    bool non_blocking = false;
    std::uint64_t used_in = 0; ///< The serial number of the last simulation that used it, or the greatest of all.
    chain<interest, &interest::in_target> watchers;
};

/// Blocks until one of `files` signals, or as `terms` say. `terms.until` is kept true if the simulation ends meanwhile.
/// Returns 0 if the call is worth another try, `-ETIMEDOUT` or `-EINTR`.
int wait_for_files(std::span<const void* const> files, wait_terms& terms);

/// `read` and `write` on an eventfd or a timerfd, blocking as its flags say.
ssize_t read_counter(file& source, std::span<const iovec> buffers);
ssize_t write_counter(file& target, std::span<const iovec> buffers);

} // namespace lockstep::sim
