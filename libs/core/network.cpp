// What the network and its hosts have of Asio.

#include <lockstep/network.hpp>

#include "core/asio_adapter/host_contexts.hpp"
#include "core/context_access.hpp"
#include "core/errno_of.hpp"
#include "sim/sockets/network_call.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <map>

namespace lockstep {

/// Ties the network's life, and that of its hosts' contexts, to a context's.
class detail::network_service final : public asio_ns::execution_context::service
{
public:
    static inline asio_ns::execution_context::id id;
    using key_type = network_service;

    explicit network_service(asio_ns::execution_context& owner)
        : service(owner), owner_(*as_test_context(owner)), value_(context_access::driver_of(owner_).session(), &owner_)
    {}

    static network_service& of(asio_ns::execution_context& owner)
    {
        return asio_ns::use_service<network_service>(owner);
    }

    [[nodiscard]] network& value() noexcept { return value_; }

    asio_ns::io_context& context_of(net::host_state& host)
    {
        if (host.index == 0)
            return owner_;
        asio_ns::io_context*& made = contexts_[&host];
        if (made == nullptr) {
            driver& its_driver = context_access::driver_of(owner_);
            its_driver.check_thread("add_host()");
            made = &add_host_context(owner_, its_driver, host);
        }
        return *made;
    }

private:
    void shutdown() override {}

    test_context& owner_;
    network value_;
    std::map<const net::host_state*, asio_ns::io_context*> contexts_;
};

network& test_context::network()
{
    static_cast<void>(sim::network_call(&driver_->session(), "network()"));
    sim::check_has_network(driver_->session());
    return detail::network_service::of(*this).value();
}

basic_network::operator network&()
{
    if (!with_asio_)
        with_asio_.reset(new network(session_, nullptr), [](const network* made) { delete made; });
    return *with_asio_;
}

basic_host basic_network::add_host(std::string_view name, const asio_ns::ip::address& address)
{
    return add_host(name, address.to_string());
}

host network::with_context(const basic_host& added) const
{
    host whole(added);
    if (context_ != nullptr)
        whole.context_ = &detail::network_service::of(*context_).context_of(*added.state_);
    return whole;
}

host network::add_host(std::string_view name)
{
    return with_context(basic_network::add_host(name));
}

host network::add_host(std::string_view name, std::string_view address)
{
    return with_context(basic_network::add_host(name, address));
}

host network::add_host(std::string_view name, const asio_ns::ip::address& address)
{
    return with_context(basic_network::add_host(name, address));
}

host network::add_host(std::string_view name, std::initializer_list<std::string_view> addresses)
{
    return with_context(basic_network::add_host(name, addresses));
}

host network::local_host() const
{
    return with_context(basic_network::local_host());
}

asio_ns::io_context& basic_host::context() const
{
    test_context* const context = test_context::current();
    if (context == nullptr || sim::this_thread.live != session_)
        throw usage_error("a host's executor is that of a test_context, and this thread has none in its simulation.\n"
                          "Make one first, or open the sockets of a plain io_context inside a host_scope.");
    return detail::network_service::of(*context).context_of(*state_);
}

asio_ns::ip::address basic_host::address() const
{
    return addresses().front();
}

std::vector<asio_ns::ip::address> basic_host::addresses() const
{
    std::vector<asio_ns::ip::address> converted;
    converted.reserve(state_->addresses.size());
    for (const net::ip_address& each : state_->addresses)
        converted.push_back(asio_ns::ip::make_address(each.to_string()));
    return converted;
}

void basic_host::fail(socket_call call, std::size_t nth, asio_error_code error) const
{
    if (detail::errno_of(error) <= 0)
        throw usage_error("fail() was given " + detail::quote(error.message()) +
                          ", which no socket call can return.\nPass a system error such as "
                          "asio::error::connection_reset. For an end of file, close the peer.");
    fail(call, nth, static_cast<std::errc>(detail::errno_of(error)));
}

} // namespace lockstep
