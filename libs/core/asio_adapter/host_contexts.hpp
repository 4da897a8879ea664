#pragma once

#include <lockstep/detail/core/which_asio.hpp>

#include <vector>

namespace lockstep::net {
struct host_state;
}

namespace lockstep::detail {

class driver;

/// Makes the `io_context` of a simulated host, which lives as long as `owner`.
///
/// It has no scheduler and no timers of its own: it uses `owner`'s. All that sets it apart is that its sockets are
/// added to an epoll of `host`, which is the only place where the C library can see whose they are.
asio::io_context& add_host_context(asio::io_context& owner, driver& its_driver, net::host_state& host);

/// `owner` and the contexts of its hosts.
std::vector<asio::io_context*> with_host_contexts(asio::io_context& owner);

/// The owner of `context` if it is a host's, or else null. Any thread.
asio::execution_context* owner_of_host_context(asio::execution_context& context);

} // namespace lockstep::detail
