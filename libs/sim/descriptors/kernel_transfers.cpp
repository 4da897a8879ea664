#include "sim/descriptors/kernel_transfers.hpp"

#include "sim/descriptors/file_table.hpp"
#include "sim/descriptors/foreign_timers.hpp"
#include "sim/descriptors/polling.hpp"
#include "sim/threads/chance.hpp"
#include "sim/threads/session.hpp"
#include "sim/threads/turn.hpp"

#include <algorithm>

namespace lockstep::sim {

std::optional<ssize_t> read_kernel(int descriptor, std::span<const iovec> pieces)
{
    if (session* const here = session::bare();
        here != nullptr && pieces.size() == 1 && foreign_timers::of(*here).has(descriptor, *here))
        return foreign_timers::of(*here).read(descriptor, pieces[0].iov_base, pieces[0].iov_len, *here);
    if (this_thread.member == nullptr ||
        std::ranges::all_of(pieces, [](const iovec& each) { return each.iov_len == 0; }))
        return std::nullopt;

    if (chance::is_seeded() && chance::is_device(descriptor)) {
        std::size_t size = 0;
        for (const iovec& each : pieces) {
            chance::fill({static_cast<std::byte*>(each.iov_base), each.iov_len});
            size += each.iov_len;
        }
        return static_cast<ssize_t>(size);
    }
    if (files::kind_of(descriptor) == files::kind::own_pipe)
        count_shared_call();
    const int error = await_kernel_descriptor(descriptor, POLLIN);
    return error != 0 ? std::optional<ssize_t>(platform::fail(-error)) : std::nullopt;
}

} // namespace lockstep::sim
