#pragma once

namespace lockstep {

/// The socket operations that `host::fail` can make fail.
enum class socket_call
{
    open,
    bind,
    listen,
    connect,
    accept,
    read, ///< Also `receive` and `receive_from`.
    write ///< Also `send` and `send_to`.
};

} // namespace lockstep
