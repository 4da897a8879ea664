#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/basic_network.hpp>
#include <lockstep/host.hpp>
#include <lockstep/test_context.hpp>

namespace lockstep {

namespace detail {
class network_service;
}

/// The `basic_network` of a `test_context`, from `test_context::network()`. Its hosts have executors of that context.
class network : public basic_network
{
public:
    ///@{
    /// As those of `basic_network`.
    host add_host(std::string_view name);
    host add_host(std::string_view name, std::string_view address);
    host add_host(std::string_view name, const asio_ns::ip::address& address);
    host add_host(std::string_view name, std::initializer_list<std::string_view> addresses);
    [[nodiscard]] host local_host() const;
    ///@}

private:
    friend class basic_network;
    friend class detail::network_service;

    network(sim::session& owner, test_context* context) noexcept : basic_network(owner), context_(context) {}
    ~network() = default;

    [[nodiscard]] host with_context(const basic_host& added) const;

    test_context* context_;
};

} // namespace lockstep
