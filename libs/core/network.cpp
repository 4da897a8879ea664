#include <lockstep/network.hpp>

#include "core/asio_adapter/host_contexts.hpp"
#include "core/context_access.hpp"
#include "sim/socket_table.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <netinet/in.h>

namespace lockstep {

namespace asio = boost::asio;

/// Ties the network's life to its context's.
class detail::network_service final : public asio::execution_context::service
{
public:
    static inline asio::execution_context::id id;
    using key_type = network_service;

    explicit network_service(asio::execution_context& owner) : service(owner), value(*as_test_context(owner)) {}

    network value;

private:
    void shutdown() override {}
};

namespace {

using detail::quote;
using net::ip_address;

sim::socket_table& table_of(test_context& context)
{
    return sim::socket_table::of(detail::context_access::driver_of(context).session());
}

void check_thread(const test_context& context, std::string_view verb)
{
    if (test_context::current() != &context)
        throw usage_error(std::string(verb) +
                          " was called from a second thread, or after its test_context had ended.\nPost the call to "
                          "the context, and keep no host or link beyond it.");
}

std::string checked_name(std::string_view verb, std::string_view name)
{
    constexpr std::size_t longest = 253;
    constexpr std::string_view letters = "abcdefghijklmnopqrstuvwxyz0123456789-_.";
    std::string canonical = net::canonical_name(name);
    if (canonical.size() > longest || canonical.find_first_not_of(letters) != std::string::npos ||
        canonical.find_first_not_of("0123456789.") == std::string::npos)
        throw usage_error(std::string(verb) + " was given " + quote(name) +
                          ", which is no host name.\nUse up to 253 letters, digits, '-', '_' and '.', and not only "
                          "digits and dots.");
    if (net::is_localhost(canonical))
        throw usage_error(std::string(verb) + " was given " + quote(name) +
                          ", which always means loopback.\nChoose another name, or use local_host().");
    return canonical;
}

std::vector<ip_address> parse_all(std::string_view verb, std::span<const std::string_view> texts)
{
    std::vector<ip_address> addresses;
    for (const std::string_view text : texts) {
        const std::optional<ip_address> parsed = ip_address::parse(std::string(text));
        if (!parsed)
            throw usage_error(std::string(verb) + " was given " + quote(text) +
                              ", which is no IP address.\nWrite it as \"10.0.0.2\" or \"fd00::2\", with no port.");
        addresses.push_back(*parsed);
    }
    return addresses;
}

void check_free(const net::world& world, const std::vector<ip_address>& addresses)
{
    if (addresses.empty())
        throw usage_error("add_host() was given an empty list of addresses.\nGive one, or leave the list out.");
    for (const ip_address& each : addresses) {
        if (each.is_wildcard() || each.is_loopback() || each.is_group())
            throw usage_error("add_host() was given " + each.to_string() +
                              ", but a wildcard, loopback, multicast or broadcast address cannot name one host.\nUse "
                              "one such as 10.0.0.2.");
        if (const net::machine* owner = world.owner_of(each))
            throw usage_error("add_host() was given " + each.to_string() + ", which already belongs to " +
                              quote(owner->name) + ".\nChoose another address.");
    }
}

} // namespace

network& test_context::network()
{
    check_thread(*this, "network()");
    if (options().kernel_sockets)
        throw usage_error("network() was called on a context that uses the kernel's sockets, so there is no simulated "
                          "network to control.\nLeave context_options::kernel_sockets off.");
    return asio::use_service<detail::network_service>(static_cast<execution_context&>(*this)).value;
}

network::network(test_context& context) : context_(context)
{
    hosts_.push_back({*this, *table_of(context).world().hosts().front(), context});
}

net::world& network::world(std::string_view verb)
{
    check_thread(context_, verb);
    return table_of(context_).world();
}

net::machine& network::machine_of(std::string_view verb, const host& given) const
{
    if (given.network_ != this)
        throw usage_error(std::string(verb) + " was given a host of another test_context.\nAdd the host to this one.");
    return *given.machine_;
}

net::path& network::path(std::string_view verb, const host& from, const host& to)
{
    return world(verb).path_between(machine_of(verb, from), machine_of(verb, to));
}

host network::add(std::string_view name, std::span<const std::string_view> addresses)
{
    constexpr std::string_view verb = "add_host()";
    net::world& all = world(verb);
    const std::string canonical = checked_name(verb, name);
    const std::vector<ip_address> parsed = parse_all(verb, addresses);
    if (std::ranges::any_of(hosts_, [&](const host& each) { return each.name() == canonical; }))
        throw usage_error("add_host() was given " + quote(name) + ", which is already a host.\nChoose another name.");
    check_free(all, parsed);
    if (hosts_.size() == sim::socket_table::most_hosts)
        throw usage_error("add_host() has reached the limit of " + std::to_string(hosts_.size()) + " hosts");

    detail::driver& driver = detail::context_access::driver_of(context_);
    driver.check_thread(verb);
    net::machine& added = all.add_host(canonical, parsed);
    return hosts_.emplace_back(
        host(*this, added, detail::add_host_context(context_, driver, table_of(context_).epoll_of(added))));
}

host network::add_host(std::string_view name)
{
    constexpr std::uint32_t benchmarking_range = 0xc612'0000;
    const net::world& all = world("add_host()");
    for (auto number = static_cast<std::uint32_t>(hosts_.size());; ++number) {
        const std::uint32_t bytes = htonl(benchmarking_range + number);
        if (const ip_address address = ip_address::from_v4(&bytes); all.owner_of(address) == nullptr)
            return add_host(name, address.to_string());
    }
}

host network::add_host(std::string_view name, std::string_view address)
{
    return add(name, {&address, 1});
}

host network::add_host(std::string_view name, const asio::ip::address& address)
{
    return add_host(name, address.to_string());
}

host network::add_host(std::string_view name, std::initializer_list<std::string_view> addresses)
{
    return add(name, addresses);
}

void network::set_name(std::string_view name, std::initializer_list<std::string_view> addresses)
{
    constexpr std::string_view verb = "set_name()";
    net::world& all = world(verb);
    all.names.insert_or_assign(checked_name(verb, name), parse_all(verb, addresses));
}

void network::lookup_time(any_duration length)
{
    world("lookup_time()").lookup_time = detail::checked_length("lookup_time()", length);
}

network_link network::link(const host& one, const host& other)
{
    return {*this, path("link()", one, other), path("link()", other, one)};
}

network_link network::link_one_way(const host& from, const host& to)
{
    net::path& there = path("link_one_way()", from, to);
    return {*this, there, there};
}

void network::change(std::string_view verb, const host& from, const host& to, bool both_ways, bool net::path::* state,
                     bool value)
{
    using enum network_change_kind;
    path(verb, from, to).*state = value;
    world(verb).record_change(state == &net::path::held ? (value ? hold : release) : (value ? partition : heal),
                              machine_of(verb, from), machine_of(verb, to), !both_ways);
    if (both_ways)
        path(verb, to, from).*state = value;
    world(verb).paths_changed();
}

void network::partition(const host& one, const host& other)
{
    change("partition()", one, other, true, &net::path::partitioned, true);
}

void network::partition_one_way(const host& from, const host& to)
{
    change("partition_one_way()", from, to, false, &net::path::partitioned, true);
}

void network::heal(const host& one, const host& other)
{
    change("heal()", one, other, true, &net::path::partitioned, false);
}

void network::heal_one_way(const host& from, const host& to)
{
    change("heal_one_way()", from, to, false, &net::path::partitioned, false);
}

void network::hold(const host& one, const host& other)
{
    change("hold()", one, other, true, &net::path::held, true);
}

void network::hold_one_way(const host& from, const host& to)
{
    change("hold_one_way()", from, to, false, &net::path::held, true);
}

void network::release(const host& one, const host& other)
{
    change("release()", one, other, true, &net::path::held, false);
}

void network::release_one_way(const host& from, const host& to)
{
    change("release_one_way()", from, to, false, &net::path::held, false);
}

std::size_t network::reset(const host& one, const host& other)
{
    return world("reset()").reset_connections(machine_of("reset()", one), machine_of("reset()", other));
}

bool network::reset_descriptor(int descriptor)
{
    world("reset()");
    net::socket* found = descriptor >= 0 ? table_of(context_).find(descriptor) : nullptr;
    if (found == nullptr)
        throw usage_error("reset() was given a socket that is not open on this network.\nPass a connected socket of "
                          "this test_context.");
    return found->reset_connection();
}

void network::crash(const host& victim)
{
    world("crash()").crash(machine_of("crash()", victim));
}

void network::restart(const host& crashed)
{
    net::world& all = world("restart()");
    if (!std::exchange(machine_of("restart()", crashed).down, false))
        throw usage_error("restart() was given " + quote(crashed.name()) + ", which is running.\nCall crash() first.");
    all.record_change(network_change_kind::restart, *crashed.machine_, *crashed.machine_);
    all.paths_changed();
}

void network::record_traffic(std::size_t most_bytes)
{
    world("record_traffic()").begin_record(most_bytes);
}

const traffic& network::traffic()
{
    const std::optional<net::recording>& recorded = world("traffic()").recorded;
    if (!recorded)
        throw usage_error(
            "this network keeps no record of its traffic.\nCall record_traffic() before anything is sent.");
    if (recorded->overflowed)
        throw error("the record of the traffic outgrew its limit and was dropped.\nGive record_traffic() a larger one, "
                    "or call it later in the test.");
    return recorded->record;
}

std::size_t network::open_sockets()
{
    return world("open_sockets()").open_sockets();
}

} // namespace lockstep
