// Reading and writing.

#include "os/replacement.hpp"

#include "platform/system_call.hpp"
#include "sim/descriptors/descriptor_table.hpp"
#include "sim/descriptors/kernel_descriptors.hpp"
#include "sim/descriptors/polling.hpp"

#include <fcntl.h>
#include <sys/sendfile.h>
#include <unistd.h>

#include <climits>

// What _FORTIFY_SOURCE makes of a read into a buffer whose size the compiler knows.
extern "C" {
ssize_t __read_chk(int, void*, size_t, size_t);
ssize_t __recv_chk(int, void*, size_t, size_t, int);
ssize_t __recvfrom_chk(int, void*, size_t, size_t, int, sockaddr*, socklen_t*);
}

namespace lockstep::os {

namespace {

namespace files = sim::files;

/// `read` and `readv`.
template <class Real>
ssize_t read_any(const char* name, int descriptor, std::span<const iovec> pieces, Real real)
{
    if (sim::descriptor_table* const table = sim::table_of(descriptor))
        return cancellable(table->read(name, descriptor, pieces));
    const std::optional<ssize_t> result =
        this_thread.live != nullptr ? sim::read_kernel(descriptor, pieces) : std::nullopt;
    return result ? cancellable(*result) : real();
}

/// Its reader may be a member, who must get to run while this thread waits for room.
bool is_members_pipe(int descriptor) noexcept
{
    return this_thread.member != nullptr && files::kind_of(descriptor) == files::kind::own_pipe;
}

/// `write` and `writev`.
template <class Real>
ssize_t write_any(const char* name, int descriptor, std::span<const iovec> pieces, Real real)
{
    if (sim::descriptor_table* const table = sim::table_of(descriptor))
        return cancellable(table->write(name, descriptor, pieces));
    if (is_members_pipe(descriptor))
        return cancellable(sim::c_result(sim::then_release(sim::write_to_own_pipe(descriptor, pieces))));
    return sim::count_file_write(), real();
}

/// For a call that the kernel would answer with a bare EBADF. Returns true if it has failed, since that is simulated.
bool is_refused(const char* name, int descriptor) noexcept
{
    sim::descriptor_table* const table = sim::table_of(descriptor);
    return table != nullptr && table->fail_unmodelled(name, descriptor) != 0;
}

template <class Offset, class Real>
ssize_t send_file(int to, int from, Offset* offset, size_t size, Real real) noexcept
{
    if (is_refused("sendfile", from))
        return -1;
    sim::descriptor_table* const table = sim::table_of(to);
    if (table == nullptr)
        return real(to, from, offset, size);
    if (offset == nullptr)
        return table->send_file(to, from, std::nullopt, size);
    const ssize_t sent = table->send_file(to, from, *offset, size);
    *offset += static_cast<Offset>(std::max<ssize_t>(sent, 0));
    return sent;
}

bool would_escape(const msghdr* message) noexcept
{
    return message != nullptr && sim::would_escape(static_cast<sockaddr*>(message->msg_name), message->msg_namelen);
}

} // namespace

void link_transfer_calls() noexcept {}

} // namespace lockstep::os

LOCKSTEP_REPLACES ssize_t write(int descriptor, const void* data, size_t size)
{
    const iovec piece{const_cast<void*>(data), size};
    return os::write_any("write", descriptor, {&piece, 1},
                         [=] { return LOCKSTEP_REAL(write)(descriptor, data, size); });
}

LOCKSTEP_REPLACES ssize_t writev(int descriptor, const iovec* pieces, int count)
{
    if (count < 0 || count > IOV_MAX)
        return fail(EINVAL);
    return os::write_any("writev", descriptor, {pieces, static_cast<size_t>(count)},
                         [=] { return LOCKSTEP_REAL(writev)(descriptor, pieces, count); });
}

LOCKSTEP_REPLACES ssize_t send(int descriptor, const void* data, size_t size, int flags)
{
    if (sim::descriptor_table* const table = sim::table_of(descriptor))
        return os::cancellable(table->send_bytes("send", descriptor, data, size, flags));
    return os::is_members_pipe(descriptor) ? sendto(descriptor, data, size, flags, nullptr, 0)
                                           : LOCKSTEP_REAL(send)(descriptor, data, size, flags);
}

LOCKSTEP_REPLACES ssize_t sendto(int descriptor, const void* data, size_t size, int flags, const sockaddr* to,
                                 socklen_t to_size)
{
    const iovec piece{const_cast<void*>(data), size};
    const msghdr message = platform::message_of(&piece, 1, to, to_size);
    if (sim::descriptor_table* const table = sim::table_of(descriptor))
        return os::cancellable(table->send_message("sendto", descriptor, message, flags));
    if (os::is_members_pipe(descriptor))
        return sendmsg(descriptor, &message, flags);
    return sim::would_escape(to, to_size) ? -1 : LOCKSTEP_REAL(sendto)(descriptor, data, size, flags, to, to_size);
}

LOCKSTEP_REPLACES ssize_t sendmsg(int descriptor, const msghdr* message, int flags)
{
    if (sim::descriptor_table* const table = sim::table_of(descriptor))
        return os::cancellable(table->send_message("sendmsg", descriptor, *message, flags));
    if (os::is_members_pipe(descriptor) && message != nullptr && message->msg_iovlen <= IOV_MAX)
        return os::cancellable(sim::c_result(sim::send_to_own_pair(descriptor, *message, flags)));
    return os::would_escape(message) ? -1 : LOCKSTEP_REAL(sendmsg)(descriptor, message, flags);
}

LOCKSTEP_REPLACES ssize_t read(int descriptor, void* data, size_t size)
{
    const iovec piece{data, size};
    return os::read_any("read", descriptor, {&piece, 1}, [=] { return LOCKSTEP_REAL(read)(descriptor, data, size); });
}

LOCKSTEP_REPLACES ssize_t readv(int descriptor, const iovec* pieces, int count)
{
    if (count < 0 || count > IOV_MAX)
        return fail(EINVAL);
    return os::read_any("readv", descriptor, {pieces, static_cast<size_t>(count)},
                        [=] { return LOCKSTEP_REAL(readv)(descriptor, pieces, count); });
}

LOCKSTEP_REPLACES ssize_t recv(int descriptor, void* data, size_t size, int flags)
{
    if (sim::descriptor_table* const table = sim::table_of(descriptor))
        return os::cancellable(table->receive_bytes("recv", descriptor, data, size, flags));
    return os::cancellable(
        sim::when_readable(descriptor, flags, [=] { return LOCKSTEP_REAL(recv)(descriptor, data, size, flags); }));
}

LOCKSTEP_REPLACES ssize_t recvfrom(int descriptor, void* data, size_t size, int flags, sockaddr* from,
                                   socklen_t* from_size)
{
    sim::descriptor_table* const table = sim::table_of(descriptor);
    if (table == nullptr)
        return os::cancellable(sim::when_readable(descriptor, flags, [=] {
            return LOCKSTEP_REAL(recvfrom)(descriptor, data, size, flags, from, from_size);
        }));
    const iovec piece{data, size};
    const bool named = from != nullptr && from_size != nullptr;
    msghdr message = named ? platform::message_of(&piece, 1, from, *from_size) : platform::message_of(&piece, 1);
    const ssize_t result = table->receive_message("recvfrom", descriptor, message, flags);
    if (named)
        *from_size = message.msg_namelen;
    return os::cancellable(result);
}

LOCKSTEP_REPLACES ssize_t recvmsg(int descriptor, msghdr* message, int flags)
{
    if (sim::descriptor_table* const table = sim::table_of(descriptor))
        return os::cancellable(table->receive_message("recvmsg", descriptor, *message, flags));
    return os::cancellable(
        sim::when_readable(descriptor, flags, [=] { return LOCKSTEP_REAL(recvmsg)(descriptor, message, flags); }));
}

LOCKSTEP_REPLACES ssize_t sendfile(int to, int from, off_t* offset, size_t size) noexcept
{
    return os::send_file(to, from, offset, size, LOCKSTEP_REAL(sendfile));
}

LOCKSTEP_REPLACES ssize_t sendfile64(int to, int from, off64_t* offset, size_t size) noexcept
{
    return os::send_file(to, from, offset, size, LOCKSTEP_REAL(sendfile64));
}

// An overflow is left to the C library, which ends the program before it looks at the descriptor.

LOCKSTEP_REPLACES ssize_t __read_chk(int descriptor, void* data, size_t size, size_t room)
{
    return size <= room ? read(descriptor, data, size) : LOCKSTEP_REAL(__read_chk)(descriptor, data, size, room);
}

LOCKSTEP_REPLACES ssize_t __recv_chk(int descriptor, void* data, size_t size, size_t room, int flags)
{
    return size <= room ? recv(descriptor, data, size, flags)
                        : LOCKSTEP_REAL(__recv_chk)(descriptor, data, size, room, flags);
}

LOCKSTEP_REPLACES ssize_t __recvfrom_chk(int descriptor, void* data, size_t size, size_t room, int flags,
                                         sockaddr* from, socklen_t* from_size)
{
    return size <= room ? recvfrom(descriptor, data, size, flags, from, from_size)
                        : LOCKSTEP_REAL(__recvfrom_chk)(descriptor, data, size, room, flags, from, from_size);
}

LOCKSTEP_REPLACES int sendmmsg(int descriptor, mmsghdr* messages, unsigned count, int flags)
{
    if (os::is_refused("sendmmsg", descriptor))
        return -1;
    for (unsigned index = 0; messages != nullptr && index < count; ++index)
        if (os::would_escape(&messages[index].msg_hdr))
            return -1;
    return LOCKSTEP_REAL(sendmmsg)(descriptor, messages, count, flags);
}

LOCKSTEP_REPLACES int recvmmsg(int descriptor, mmsghdr* messages, unsigned count, int flags, timespec* timeout)
{
    return os::is_refused("recvmmsg", descriptor)
               ? -1
               : LOCKSTEP_REAL(recvmmsg)(descriptor, messages, count, flags, timeout);
}

LOCKSTEP_REPLACES ssize_t splice(int from, off64_t* from_offset, int to, off64_t* to_offset, size_t size,
                                 unsigned flags)
{
    return os::is_refused("splice", to) || os::is_refused("splice", from)
               ? -1
               : LOCKSTEP_REAL(splice)(from, from_offset, to, to_offset, size, flags);
}
