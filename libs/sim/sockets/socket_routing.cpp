#include "sim/sockets/socket_routing.hpp"

#include "sim/threads/scheduler.hpp"

#include <lockstep/error.hpp>

namespace lockstep::sim {
namespace {

int fail_and_report(session& owner, int error, const std::string& message)
{
    owner.report(std::make_exception_ptr(usage_error(message)));
    return platform::fail(error);
}

/// One that was made a moment ago, and so could still be aimed anywhere.
bool is_fresh_ip_socket(int descriptor) noexcept
{
    net::socket_address name;
    name.size = sizeof name.storage;
    if (LOCKSTEP_REAL(getsockname)(descriptor, reinterpret_cast<sockaddr*>(&name.storage), &name.size) != 0)
        return false;
    const std::optional<net::ip_endpoint> local = name.to_ip();
    return local && local->port == 0;
}

} // namespace

// As with the kernel's sockets, ThreadSanitizer takes all of them for one channel.
session& begin_socket_call(socket_file& target)
{
    sanitizers::release(target.table());
    if (this_thread.self != nullptr)
        this_thread.self->used_sockets = true;
    socket_file::catch_up(scheduler::live()->session());
    return scheduler::live()->session();
}

void end_socket_call(socket_file& target, bool moved_bytes)
{
    if (target.table() == nullptr)
        return;
    sanitizers::acquire(target.table());
    if (moved_bytes && this_thread.self != nullptr)
        this_thread.self->account.add_transfer();
    socket_file::catch_up(scheduler::live()->session(), true);
}

int fail_stray_call(const char* name, int descriptor) noexcept
{
    session* owner = session::of(descriptor);
    if (owner == nullptr || owner == this_thread.live || owner->has_members())
        return platform::fail(EBADF);
    return fail_and_report(*owner, EPERM,
                           std::string(name) +
                               "() was called on a simulated socket from a second thread, but the network belongs to "
                               "the thread of its test_context.\nPost the operation to the socket's executor, or use "
                               "a lockstep::simulation, whose threads share one network.");
}

int close_virtual_socket(int descriptor) noexcept
{
    session* owner = session::of(descriptor);
    if (owner == nullptr || owner == this_thread.live)
        return on_socket("close", descriptor, [](socket_handle handle) { return handle.close(); });

    // The last owner of a connection is often a worker thread.
    return as_c_call(*owner, [&] {
        socket_table* table = owner->has_members() ? nullptr : socket_table::if_made(*owner);
        if (table != nullptr)
            table->close_later(descriptor);
        return table != nullptr ? 0 : -EBADF;
    });
}

bool shut_down_if_dead(int descriptor) noexcept
{
    if (!files::has(descriptor))
        return false;
    const machine_lock lock;
    auto* const target = as_socket(files::find(descriptor).get());
    if (target == nullptr || target->table() != nullptr)
        return false;
    target->hang_up();
    return true;
}

int fail_with_exception(session& here) noexcept
{
    try {
        throw;
    } catch (const net::not_modelled& missing) {
        return fail_and_report(here, missing.error,
                               std::string(missing.what()) +
                                   " is not modelled by the simulated network, so the call failed.\nLeave it out of "
                                   "this test, or set context_options::kernel_sockets.");
    } catch (const std::bad_alloc&) {
        return platform::fail(ENOMEM);
    } catch (...) {
        here.report(std::current_exception());
        return platform::fail(EIO);
    }
}

int fail_unmodelled(const char* name, int descriptor) noexcept
{
    return on_socket(name, descriptor,
                     [&](socket_handle) -> int { throw net::not_modelled(std::string(name) + "()"); });
}

bool would_escape(const sockaddr* address, socklen_t size) noexcept
{
    session* here = this_thread.live;
    if (here == nullptr || !here->sockets || address == nullptr)
        return false;
    const network_lock lock(*here);
    const std::optional<net::socket_address> given = address_from(address, size);
    const std::optional<net::ip_endpoint> target = given ? given->to_ip() : std::nullopt;
    if (!target || socket_table::if_made(*here)->world().owner_of(target->address) == nullptr)
        return false;
    fail_and_report(*here, ENETUNREACH,
                    "a kernel socket was aimed at " + target->to_string() +
                        ", which belongs to a simulated host, so the call failed.\nOpen the socket on the "
                        "test_context's thread, outside any real_time scope.");
    return true;
}

bool would_leave_program(int family) noexcept
{
    if (family == AF_UNIX || family == AF_NETLINK || scheduler::live() == nullptr || this_thread.inside != 0)
        return false;
    const machine_lock lock;
    session* const shared = scheduler::live() != nullptr ? &scheduler::live()->session() : nullptr;
    if (shared == nullptr || shared->host == nullptr || shared->options().kernel_sockets)
        return false;
    fail_and_report(*shared, EACCES,
                    "a socket was opened with syscall(), or by a thread that is older than the simulation. It would "
                    "be the kernel's, so the call failed.\nCall socket() on a thread that the program starts, or pass "
                    "--kernel-sockets.");
    return true;
}

int refuse_simulated_socket_in_real_epoll(int descriptor) noexcept
{
    if (files::has(descriptor)) {
        const machine_lock lock;
        if (scheduler::live() == nullptr)
            return platform::fail(EPERM);
        return fail_and_report(scheduler::live()->session(), EOPNOTSUPP,
                               "a simulated descriptor was given to an io_context or an epoll that was made outside "
                               "the simulation, which cannot wait for it.\nMake the simulation first.");
    }
    session* owner = session::of(descriptor);
    if (owner == nullptr)
        return platform::fail(EBADF);
    return fail_and_report(*owner, EOPNOTSUPP,
                           "a simulated socket was given to a plain io_context, a thread_pool or an epoll of the "
                           "test's own, which cannot wait for it. Every socket that a test_context's thread opens is "
                           "simulated.\nUse a lockstep::simulation, put the socket on the test_context, or open it "
                           "inside a lockstep::real_time scope.");
}

int refuse_kernel_socket_from_outside(session& owner, int descriptor) noexcept
{
    if (owner.options().kernel_sockets || this_thread.live == &owner || !is_fresh_ip_socket(descriptor))
        return 0;
    return fail_and_report(owner, EOPNOTSUPP,
                           "a socket of a test_context was opened on a second thread, where it would be the kernel's "
                           "and not the simulated network's.\nPost the operation to the socket's executor, or use "
                           "a lockstep::simulation, whose threads share one network.");
}

std::optional<net::socket_address> address_from(const void* address, socklen_t size) noexcept
{
    if (size > sizeof(sockaddr_storage) || (address == nullptr && size != 0))
        return std::nullopt;
    return net::socket_address(address, size);
}

void copy_out(const net::socket_address& found, void* address, socklen_t* size) noexcept
{
    if (address == nullptr || size == nullptr)
        return;
    std::memcpy(address, &found.storage, std::min(*size, found.size));
    *size = found.size;
}

} // namespace lockstep::sim
