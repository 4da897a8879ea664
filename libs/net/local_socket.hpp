#pragma once

#include "net/socket.hpp"

#include <list>

namespace lockstep::net {

/// A Unix stream socket. It has no wire: a write goes straight into the peer's buffer.
class local_socket final : public socket
{
public:
    local_socket(world& network, host_state& home) noexcept : socket(network, home, AF_UNIX, SOCK_STREAM) {}
    ~local_socket() override;

    /// Connects two fresh sockets.
    void pair_with(local_socket& other);

    int bind(const socket_address& address) override;
    int connect(const socket_address& address) override;
    int listen(std::size_t backlog) override;
    int accept(std::unique_ptr<socket>& accepted, socket_address& peer) override;
    int shutdown(int how) override;
    ssize_t send(buffer_cursor& data, std::size_t most, const socket_address* to) override;
    ssize_t receive(buffer_cursor& room, std::size_t most, bool peek, socket_address* from) override;
    int local_name(socket_address& name) const override;
    int peer_name(socket_address& name) const override;
    int take_error() override;
    bool reset_connection() override;
    void options_changed() override { notify(writable); }
    [[nodiscard]] event_mask poll() const override;
    [[nodiscard]] std::size_t available() const override { return inbox_.size(); }
    [[nodiscard]] std::size_t send_room() const override;
    [[nodiscard]] bool bound() const override { return !name_.empty(); }
    [[nodiscard]] bool listening() const override { return backlog_.has_value(); }
    [[nodiscard]] std::string describe() const override;

private:
    void hang_up(int error) noexcept;

    socket_status status_;
    std::string name_; ///< An abstract name starts with a zero.
    std::string peer_name_;
    bool owns_name_ = false;

    bool connected_ = false;
    bool awaits_accept_ = false;
    bool cut_short_ = false; ///< The last write left room unused, so the socket counts as writable.
    local_socket* peer_ = nullptr;
    byte_queue inbox_;

    std::optional<std::size_t> backlog_;
    std::list<std::unique_ptr<local_socket>> waiting_;
};

} // namespace lockstep::net
