#include <lockstep/basic_network.hpp>

#include "sim/clock/lengths.hpp"
#include "sim/sockets/network_call.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <netinet/in.h>

namespace lockstep {

namespace {

using detail::quote;
using net::ip_address;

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
        if (const net::host_state* owner = world.owner_of(each))
            throw usage_error("add_host() was given " + each.to_string() + ", which already belongs to " +
                              quote(owner->name) + ".\nChoose another address.");
    }
}

} // namespace

basic_host basic_network::local_host() const
{
    return {session_, *sim::network_call(&session_, "local_host()")->hosts().front()};
}

net::host_state& basic_network::state_of(std::string_view verb, const basic_host& given) const
{
    if (given.session_ != &session_)
        throw usage_error(std::string(verb) +
                          " was given a host of another test_context or simulation.\nAdd the host to this one.");
    return *given.state_;
}

net::path& basic_network::path(std::string_view verb, const basic_host& from, const basic_host& to)
{
    return sim::network_call(&session_, verb)->path_between(state_of(verb, from), state_of(verb, to));
}

basic_host basic_network::add(std::string_view name, std::span<const std::string_view> addresses)
{
    constexpr std::string_view verb = "add_host()";
    const sim::network_call all(&session_, verb);
    const std::string canonical = checked_name(verb, name);
    const std::vector<ip_address> parsed = parse_all(verb, addresses);
    if (all->has_host(canonical))
        throw usage_error("add_host() was given " + quote(name) + ", which is already a host.\nChoose another name.");
    check_free(*all, parsed);
    if (all->hosts().size() == sim::socket_table::most_hosts)
        throw usage_error("add_host() has reached the limit of " + std::to_string(all->hosts().size()) + " hosts");

    return {session_, all->add_host(canonical, parsed)};
}

basic_host basic_network::add_host(std::string_view name)
{
    constexpr std::uint32_t benchmarking_range = 0xc612'0000;
    const sim::network_call all(&session_, "add_host()");
    for (auto number = static_cast<std::uint32_t>(all->hosts().size());; ++number) {
        const std::uint32_t bytes = htonl(benchmarking_range + number);
        if (const ip_address address = ip_address::from_v4(&bytes); all->owner_of(address) == nullptr)
            return add_host(name, address.to_string());
    }
}

basic_host basic_network::add_host(std::string_view name, std::string_view address)
{
    return add(name, {&address, 1});
}

basic_host basic_network::add_host(std::string_view name, std::initializer_list<std::string_view> addresses)
{
    return add(name, addresses);
}

void basic_network::set_name(std::string_view name, std::initializer_list<std::string_view> addresses)
{
    constexpr std::string_view verb = "set_name()";
    const sim::network_call all(&session_, verb);
    all->names.insert_or_assign(checked_name(verb, name), parse_all(verb, addresses));
}

void basic_network::lookup_time(any_duration length)
{
    const sim::network_call all(&session_, "lookup_time()");
    all->lookup_time = sim::checked_length("lookup_time()", length);
}

network_link basic_network::link(const basic_host& one, const basic_host& other)
{
    return {session_, path("link()", one, other), path("link()", other, one)};
}

network_link basic_network::link_one_way(const basic_host& from, const basic_host& to)
{
    net::path& there = path("link_one_way()", from, to);
    return {session_, there, there};
}

void basic_network::change(std::string_view verb, const basic_host& from, const basic_host& to, bool both_ways,
                           bool net::path::* state, bool value)
{
    using enum network_change_kind;
    const sim::network_call all(&session_, verb);
    path(verb, from, to).*state = value;
    all->record_change(state == &net::path::held ? (value ? hold : release) : (value ? partition : heal),
                       state_of(verb, from), state_of(verb, to), !both_ways);
    all.log_fault([&] {
        return (both_ways ? "the link between " + from.name() + " and " : "the link from " + from.name() + " to ") +
               to.name() + " is " +
               (state == &net::path::held ? (value ? "held" : "released") : (value ? "partitioned" : "healed"));
    });
    if (both_ways)
        path(verb, to, from).*state = value;
    all->paths_changed();
}

void basic_network::partition(const basic_host& one, const basic_host& other)
{
    change("partition()", one, other, true, &net::path::partitioned, true);
}

void basic_network::partition_one_way(const basic_host& from, const basic_host& to)
{
    change("partition_one_way()", from, to, false, &net::path::partitioned, true);
}

void basic_network::heal(const basic_host& one, const basic_host& other)
{
    change("heal()", one, other, true, &net::path::partitioned, false);
}

void basic_network::heal_one_way(const basic_host& from, const basic_host& to)
{
    change("heal_one_way()", from, to, false, &net::path::partitioned, false);
}

void basic_network::hold(const basic_host& one, const basic_host& other)
{
    change("hold()", one, other, true, &net::path::held, true);
}

void basic_network::hold_one_way(const basic_host& from, const basic_host& to)
{
    change("hold_one_way()", from, to, false, &net::path::held, true);
}

void basic_network::release(const basic_host& one, const basic_host& other)
{
    change("release()", one, other, true, &net::path::held, false);
}

void basic_network::release_one_way(const basic_host& from, const basic_host& to)
{
    change("release_one_way()", from, to, false, &net::path::held, false);
}

std::size_t basic_network::reset(const basic_host& one, const basic_host& other)
{
    const sim::network_call all(&session_, "reset()");
    all.log_fault([&] { return "the connections between " + one.name() + " and " + other.name() + " are reset"; });
    return all->reset_connections(state_of("reset()", one), state_of("reset()", other));
}

bool basic_network::reset_descriptor(int descriptor)
{
    const sim::network_call all(&session_, "reset()");
    net::socket* found = descriptor >= 0 ? sim::socket_table::of(session_).find(descriptor) : nullptr;
    if (found == nullptr)
        throw usage_error("reset() was given a socket that is not open on this network.\nPass a connected socket of "
                          "this test_context or simulation.");
    all.log_fault([&] { return "the connection of " + session_.sockets->describe(descriptor) + " is reset"; });
    return found->reset_connection();
}

void basic_network::crash(const basic_host& victim)
{
    const sim::network_call all(&session_, "crash()");
    all->crash(state_of("crash()", victim));
    all.log_fault([&] { return victim.name() + " crashes"; });
}

void basic_network::restart(const basic_host& crashed)
{
    const sim::network_call all(&session_, "restart()");
    if (!std::exchange(state_of("restart()", crashed).down, false))
        throw usage_error("restart() was given " + quote(crashed.name()) + ", which is running.\nCall crash() first.");
    all->record_change(network_change_kind::restart, *crashed.state_, *crashed.state_);
    all.log_fault([&] { return crashed.name() + " restarts"; });
    all->paths_changed();
}

void basic_network::record_traffic(std::size_t most_bytes)
{
    const sim::network_call all(&session_, "record_traffic()");
    all->begin_record(most_bytes);
}

const traffic& basic_network::traffic()
{
    const std::optional<net::recording>& recorded = sim::network_call(&session_, "traffic()")->recorded;
    if (!recorded)
        throw usage_error(
            "this network keeps no record of its traffic.\nCall record_traffic() before anything is sent.");
    if (recorded->overflowed)
        throw error("the record of the traffic outgrew its limit and was dropped.\nGive record_traffic() a larger one, "
                    "or call it later in the test.");
    return recorded->record;
}

std::size_t basic_network::open_sockets()
{
    return sim::network_call(&session_, "open_sockets()")->open_sockets();
}

} // namespace lockstep
