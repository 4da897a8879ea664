#include "sim/sockets/socket_messages.hpp"

#include "sim/sockets/socket_routing.hpp"

#include <unistd.h>

#include <climits>
#include <vector>

namespace lockstep::sim {

ssize_t send_bytes(const char* name, int descriptor, const void* data, size_t size, int flags) noexcept
{
    const iovec piece{const_cast<void*>(data), size};
    return then_release(
        on_socket(name, descriptor, [&](socket_handle handle) { return handle.send({&piece, 1}, flags, nullptr); }));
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
    return then_release(on_socket(name, descriptor, [&](socket_handle handle) -> ssize_t {
        if (message.msg_controllen != 0)
            throw net::not_modelled("sendmsg() with control messages");
        if (message.msg_iovlen > IOV_MAX)
            return -EMSGSIZE;
        const std::span<const iovec> pieces(message.msg_iov, message.msg_iovlen);
        if (message.msg_name == nullptr || message.msg_namelen == 0)
            return handle.send(pieces, flags, nullptr);
        const auto to = address_from(message.msg_name, message.msg_namelen);
        return to ? handle.send(pieces, flags, &*to) : -EINVAL;
    }));
}

ssize_t receive_message(const char* name, int descriptor, msghdr& message, int flags) noexcept
{
    return on_socket(name, descriptor, [&](socket_handle handle) -> ssize_t {
        if (message.msg_iovlen > IOV_MAX)
            return -EMSGSIZE;
        const std::span<const iovec> pieces(message.msg_iov, message.msg_iovlen);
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

ssize_t send_file(int to, int from, std::optional<std::int64_t> offset, size_t size) noexcept
{
    constexpr size_t most_at_once = 1 << 16;
    if (is_simulated(from))
        return fail_unmodelled("sendfile", from);
    const off64_t start = offset ? *offset : ::lseek64(from, 0, SEEK_CUR);
    if (start < 0)
        return platform::fail(errno == EBADF && !offset ? EBADF : EINVAL);

    std::vector<char> bytes(std::min(size, most_at_once));
    ssize_t total = 0;
    for (ssize_t found = 1, taken = 1; taken == found && found > 0 && static_cast<size_t>(total) < size;) {
        found = ::pread64(from, bytes.data(), std::min(bytes.size(), size - static_cast<size_t>(total)), start + total);
        taken = found > 0 ? send_bytes("sendfile", to, bytes.data(), static_cast<size_t>(found), 0) : found;
        if (taken < 0 && total == 0)
            return -1;
        total += std::max<ssize_t>(taken, 0);
    }
    if (!offset)
        ::lseek64(from, start + total, SEEK_SET);
    return total;
}

} // namespace lockstep::sim
