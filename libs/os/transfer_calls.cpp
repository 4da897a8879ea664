// Reading and writing.

#undef _FORTIFY_SOURCE   // its inline wrappers would clash with the definitions below
#undef _FILE_OFFSET_BITS // it would give two of them one name

#include "os/replacement.hpp"
#include "sim/socket_routing.hpp"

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

using namespace sim;

namespace {

using buffers = std::span<const iovec>;

ssize_t send_bytes(const char* name, int descriptor, const void* data, size_t size, int flags) noexcept
{
    const iovec piece{const_cast<void*>(data), size};
    return on_socket(name, descriptor, [&](socket_handle handle) { return handle.send({&piece, 1}, flags, nullptr); });
}

ssize_t receive_bytes(const char* name, int descriptor, void* data, size_t size, int flags) noexcept
{
    const iovec piece{data, size};
    return on_socket(name, descriptor, [&](socket_handle handle) {
        const ssize_t whole = handle.receive({&piece, 1}, flags, nullptr);
        return whole > 0 && static_cast<size_t>(whole) > size && (flags & MSG_TRUNC) == 0 ? static_cast<ssize_t>(size)
                                                                                          : whole;
    });
}

ssize_t send_message(const char* name, int descriptor, const msghdr& message, int flags) noexcept
{
    return on_socket(name, descriptor, [&](socket_handle handle) -> ssize_t {
        if (message.msg_controllen != 0)
            throw net::not_modelled("sendmsg() with control messages");
        if (message.msg_iovlen > IOV_MAX)
            return -EMSGSIZE;
        const buffers pieces(message.msg_iov, message.msg_iovlen);
        if (message.msg_name == nullptr || message.msg_namelen == 0)
            return handle.send(pieces, flags, nullptr);
        const auto to = address_from(message.msg_name, message.msg_namelen);
        return to ? handle.send(pieces, flags, &*to) : -EINVAL;
    });
}

ssize_t receive_message(const char* name, int descriptor, msghdr& message, int flags) noexcept
{
    return on_socket(name, descriptor, [&](socket_handle handle) -> ssize_t {
        if (message.msg_iovlen > IOV_MAX)
            return -EMSGSIZE;
        const buffers pieces(message.msg_iov, message.msg_iovlen);
        const auto room = static_cast<ssize_t>(net::buffer_cursor(pieces).size());
        net::socket_address from;
        const ssize_t whole = handle.receive(pieces, flags, &from);
        if (whole < 0)
            return whole;
        copy_out(from, message.msg_name, &message.msg_namelen);
        message.msg_controllen = 0;
        message.msg_flags = whole > room ? MSG_TRUNC : 0;
        return (flags & MSG_TRUNC) != 0 ? whole : std::min(whole, room);
    });
}

msghdr message_of(const iovec* pieces, size_t count, const void* address = nullptr, socklen_t size = 0) noexcept
{
    msghdr message{};
    message.msg_name = const_cast<void*>(address);
    message.msg_namelen = size;
    message.msg_iov = const_cast<iovec*>(pieces);
    message.msg_iovlen = count;
    return message;
}

bool would_escape(const msghdr* message) noexcept
{
    return message != nullptr && os::would_escape(static_cast<sockaddr*>(message->msg_name), message->msg_namelen);
}

} // namespace

void link_transfer_calls() noexcept {}

} // namespace lockstep::os

using namespace lockstep::os;
using namespace lockstep::sim;

LOCKSTEP_REPLACES ssize_t write(int descriptor, const void* data, size_t size)
{
    if (!is_virtual(descriptor))
        return LOCKSTEP_REAL(write)(descriptor, data, size);
    return is_reactor_part(descriptor) ? static_cast<ssize_t>(size) : send_bytes("write", descriptor, data, size, 0);
}

LOCKSTEP_REPLACES ssize_t writev(int descriptor, const iovec* pieces, int count)
{
    if (!is_virtual(descriptor))
        return LOCKSTEP_REAL(writev)(descriptor, pieces, count);
    if (count < 0 || count > IOV_MAX)
        return fail(EINVAL);
    return send_message("writev", descriptor, message_of(pieces, static_cast<size_t>(count)), 0);
}

LOCKSTEP_REPLACES ssize_t send(int descriptor, const void* data, size_t size, int flags)
{
    return is_virtual(descriptor) ? send_bytes("send", descriptor, data, size, flags)
                                  : LOCKSTEP_REAL(send)(descriptor, data, size, flags);
}

LOCKSTEP_REPLACES ssize_t sendto(int descriptor, const void* data, size_t size, int flags, const sockaddr* to,
                                 socklen_t to_size)
{
    if (!is_virtual(descriptor))
        return would_escape(to, to_size) ? -1 : LOCKSTEP_REAL(sendto)(descriptor, data, size, flags, to, to_size);
    const iovec piece{const_cast<void*>(data), size};
    return send_message("sendto", descriptor, message_of(&piece, 1, to, to_size), flags);
}

LOCKSTEP_REPLACES ssize_t sendmsg(int descriptor, const msghdr* message, int flags)
{
    if (!is_virtual(descriptor))
        return would_escape(message) ? -1 : LOCKSTEP_REAL(sendmsg)(descriptor, message, flags);
    return send_message("sendmsg", descriptor, *message, flags);
}

LOCKSTEP_REPLACES ssize_t read(int descriptor, void* data, size_t size)
{
    if (!is_virtual(descriptor))
        return LOCKSTEP_REAL(read)(descriptor, data, size);
    return size == 0 ? 0 : receive_bytes("read", descriptor, data, size, 0);
}

LOCKSTEP_REPLACES ssize_t readv(int descriptor, const iovec* pieces, int count)
{
    if (!is_virtual(descriptor))
        return LOCKSTEP_REAL(readv)(descriptor, pieces, count);
    if (count < 0 || count > IOV_MAX)
        return fail(EINVAL);
    msghdr message = message_of(pieces, static_cast<size_t>(count));
    return receive_message("readv", descriptor, message, 0);
}

LOCKSTEP_REPLACES ssize_t recv(int descriptor, void* data, size_t size, int flags)
{
    return is_virtual(descriptor) ? receive_bytes("recv", descriptor, data, size, flags)
                                  : LOCKSTEP_REAL(recv)(descriptor, data, size, flags);
}

LOCKSTEP_REPLACES ssize_t recvfrom(int descriptor, void* data, size_t size, int flags, sockaddr* from,
                                   socklen_t* from_size)
{
    if (!is_virtual(descriptor))
        return LOCKSTEP_REAL(recvfrom)(descriptor, data, size, flags, from, from_size);
    const iovec piece{data, size};
    const bool named = from != nullptr && from_size != nullptr;
    msghdr message = named ? message_of(&piece, 1, from, *from_size) : message_of(&piece, 1);
    const ssize_t result = receive_message("recvfrom", descriptor, message, flags);
    if (named)
        *from_size = message.msg_namelen;
    return result;
}

LOCKSTEP_REPLACES ssize_t recvmsg(int descriptor, msghdr* message, int flags)
{
    return is_virtual(descriptor) ? receive_message("recvmsg", descriptor, *message, flags)
                                  : LOCKSTEP_REAL(recvmsg)(descriptor, message, flags);
}

// An overflow is left to the C library, which ends the program before it looks at the descriptor.

LOCKSTEP_REPLACES ssize_t __read_chk(int descriptor, void* data, size_t size, size_t room)
{
    return is_virtual(descriptor) && size <= room ? read(descriptor, data, size)
                                                  : LOCKSTEP_REAL(__read_chk)(descriptor, data, size, room);
}

LOCKSTEP_REPLACES ssize_t __recv_chk(int descriptor, void* data, size_t size, size_t room, int flags)
{
    return is_virtual(descriptor) && size <= room ? recv(descriptor, data, size, flags)
                                                  : LOCKSTEP_REAL(__recv_chk)(descriptor, data, size, room, flags);
}

LOCKSTEP_REPLACES ssize_t __recvfrom_chk(int descriptor, void* data, size_t size, size_t room, int flags,
                                         sockaddr* from, socklen_t* from_size)
{
    return is_virtual(descriptor) && size <= room
               ? recvfrom(descriptor, data, size, flags, from, from_size)
               : LOCKSTEP_REAL(__recvfrom_chk)(descriptor, data, size, room, flags, from, from_size);
}

// The kernel would answer these with a bare EBADF.

LOCKSTEP_REPLACES int sendmmsg(int descriptor, mmsghdr* messages, unsigned count, int flags)
{
    if (is_virtual(descriptor))
        return fail_unmodelled("sendmmsg", descriptor);
    for (unsigned index = 0; messages != nullptr && index < count; ++index)
        if (would_escape(&messages[index].msg_hdr))
            return -1;
    return LOCKSTEP_REAL(sendmmsg)(descriptor, messages, count, flags);
}

LOCKSTEP_REPLACES int recvmmsg(int descriptor, mmsghdr* messages, unsigned count, int flags, timespec* timeout)
{
    return is_virtual(descriptor) ? fail_unmodelled("recvmmsg", descriptor)
                                  : LOCKSTEP_REAL(recvmmsg)(descriptor, messages, count, flags, timeout);
}

LOCKSTEP_REPLACES ssize_t sendfile(int to, int from, off_t* offset, size_t size) noexcept
{
    return is_virtual(std::max(to, from)) ? fail_unmodelled("sendfile", std::max(to, from))
                                          : LOCKSTEP_REAL(sendfile)(to, from, offset, size);
}

LOCKSTEP_REPLACES ssize_t sendfile64(int to, int from, off64_t* offset, size_t size) noexcept
{
    return is_virtual(std::max(to, from)) ? fail_unmodelled("sendfile", std::max(to, from))
                                          : LOCKSTEP_REAL(sendfile64)(to, from, offset, size);
}

LOCKSTEP_REPLACES ssize_t splice(int from, off64_t* from_offset, int to, off64_t* to_offset, size_t size,
                                 unsigned flags)
{
    return is_virtual(std::max(to, from)) ? fail_unmodelled("splice", std::max(to, from))
                                          : LOCKSTEP_REAL(splice)(from, from_offset, to, to_offset, size, flags);
}
