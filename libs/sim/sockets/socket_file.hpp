#pragma once

#include "sim/files/file.hpp"

namespace lockstep::sim {

class session;
class socket_function;
class socket_table;

/// Ends a blocking call whose socket has gone meanwhile, with its host or its simulation.
struct socket_gone
{};

/// A socket of a simulation's network. It is dead once that simulation has ended.
class socket_file final : public file
{
public:
    /// `inner` is its descriptor in `table`.
    socket_file(socket_table& table, int inner);
    ~socket_file() override;

    /// The one that `target` belongs to.
    [[nodiscard]] static socket_file& of(const net::socket& target) noexcept
    {
        return *static_cast<socket_file*>(target.watch->data.ptr);
    }

    [[nodiscard]] bool is_socket() const noexcept override { return true; }
    void linger() override;
    event_mask poll() override;
    std::string describe() override;

    /// These are null once it is dead.
    [[nodiscard]] socket_table* table() const noexcept { return table_; }
    [[nodiscard]] net::socket* socket() const noexcept;
    [[nodiscard]] int inner() const noexcept { return inner_; }

    /// Makes a call on it, with the network brought up to the clock before and after. An error is a negated `errno`.
    ssize_t call(const socket_function& function) noexcept;

    /// A `shutdown` of one that is dead ends the calls that wait on it.
    void hang_up();

    /// Settles its host, if that is still open. Null stands for the one that it has.
    int place(net::host_state* host) override;

    /// Blocks until something happens to it, or with `anything`, on the network. Returns 0 if the call is worth another
    /// try, `-EAGAIN` at the deadline, or `-EINTR`. Throws `socket_gone`.
    int await(std::string_view action, nanoseconds until, bool anything);

    /// Brings the network of `shared` up to its clock, and passes on the edges that its sockets have had.
    static void catch_up(session& shared, bool after_a_call = false);

    static void leave_simulation() noexcept;

    hook in_all;

private:
    socket_table* table_;
    int inner_;
    bool hung_up_ = false;
};

/// Null unless `any` is a socket. Every call on a socket asks this, and a `dynamic_cast` would be a tenth of its cost.
inline socket_file* as_socket(file* any) noexcept
{
    return any != nullptr && any->is_socket() ? static_cast<socket_file*>(any) : nullptr;
}

} // namespace lockstep::sim
