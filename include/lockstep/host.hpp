#pragma once

#include <lockstep/socket_call.hpp>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/address.hpp>
#include <boost/system/error_code.hpp>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace lockstep {

class network;

namespace net {
struct machine;
}

/// A machine on the simulated network, with its own addresses, ports, loopback and Unix socket names.
///
/// A copyable handle that is valid as long as its context. What changes the host is for the context's thread only.
class host
{
public:
    using executor_type = boost::asio::io_context::executor_type;

    /// Sockets that are opened from it belong to this host. Its handlers and timers are the `test_context`'s.
    [[nodiscard]] executor_type get_executor() const noexcept { return context_->get_executor(); }

    /// The same for code that takes an `io_context&`. To run or stop it is to run or stop the `test_context`.
    [[nodiscard]] boost::asio::io_context& context() const noexcept { return *context_; }

    /// Its name, in lower case.
    [[nodiscard]] const std::string& name() const noexcept;

    /// The first of its addresses, and all of them.
    [[nodiscard]] boost::asio::ip::address address() const;
    [[nodiscard]] std::vector<boost::asio::ip::address> addresses() const;

    /// No read, or no write, on one of its streams moves more than `bytes`. `SIZE_MAX` lifts the cap.
    /// Throws `usage_error` for 0.
    void limit_reads(std::size_t bytes) const;
    void limit_writes(std::size_t bytes) const;

    /// Fails the `nth` such call from now, counted from 1 over all its sockets, and leaves that socket as it was.
    /// Calls that would only wait do not count. Throws `usage_error` unless `error` is an `errno` value.
    void fail(socket_call call, std::size_t nth, boost::system::error_code error) const;

    /// TCP connects to `port` get no answer, as behind a firewall, until `answer_connects`.
    void ignore_connects(std::uint16_t port) const;
    void answer_connects(std::uint16_t port) const;

    friend bool operator==(const host&, const host&) = default;

private:
    friend class network;

    host(network& owner, net::machine& machine, boost::asio::io_context& context) noexcept
        : network_(&owner), machine_(&machine), context_(&context)
    {}

    network* network_;
    net::machine* machine_;
    boost::asio::io_context* context_;
};

} // namespace lockstep
