#include "net/port_table.hpp"

#include <tuple>

namespace lockstep::net {
namespace {

constexpr int first_ephemeral_port = 32768;
constexpr int ephemeral_ports = 32768;

/// Makes `equal_range`'s result fit a range-for.
template <class Iterator>
struct between
{
    std::pair<Iterator, Iterator> ends;
    [[nodiscard]] Iterator begin() const { return ends.first; }
    [[nodiscard]] Iterator end() const { return ends.second; }
};

template <class Map>
auto on_port(Map& entries, std::uint16_t port)
{
    return between<decltype(entries.begin())>{entries.equal_range(port)};
}

auto rank(const binding& claim) noexcept
{
    return std::tuple(!claim.local.address.is_wildcard(), claim.remote.has_value(), claim.local.address.is_v4());
}

} // namespace

bool binding::covers(const ip_address& address) const noexcept
{
    if (!local.address.is_wildcard())
        return local.address == address;
    return local.address.is_v4() ? address.is_v4() : !(v6_only && address.is_v4());
}

std::shared_ptr<binding> port_table::claim(binding wanted)
{
    if (wanted.local.port == 0)
        wanted.local.port = next_free_port();
    if (wanted.local.port == 0 || conflicts(wanted))
        return nullptr;
    return add(wanted);
}

std::shared_ptr<binding> port_table::add(const binding& granted)
{
    const auto added = entries_.emplace(granted.local.port, entry{granted});
    return {&added->second.claim, [this, added](const binding*) { release(added); }};
}

std::uint16_t port_table::next_free_port() noexcept
{
    for (int tried = 0; tried < ephemeral_ports; ++tried) {
        const std::uint16_t port = next_port_;
        next_port_ = static_cast<std::uint16_t>(first_ephemeral_port + (port + 1) % ephemeral_ports);

        // A test can go through every port in no virtual time at all, so TIME_WAIT must not use them up.
        const auto [first, last] = entries_.equal_range(port);
        if (std::none_of(first, last, [](const auto& each) { return each.second.held; })) {
            entries_.erase(first, last);
            return port;
        }
    }
    return 0;
}

void port_table::release(entries::iterator claim) noexcept
{
    // At most one of a kind lingers, so that a server which is restarted again and again leaves nothing behind.
    const binding& ended = claim->second.claim;
    const bool lingers = ended.lingers_until > clock_.now();
    for (auto [each, last] = entries_.equal_range(claim->first); each != last;) {
        const binding& other = each->second.claim;
        const bool replaced = lingers && other.local == ended.local && other.reuse_address == ended.reuse_address;
        const bool spent = !each->second.held && (replaced || other.lingers_until <= clock_.now());
        each = spent ? entries_.erase(each) : std::next(each);
    }
    claim->second.held = false;
    if (!lingers)
        entries_.erase(claim);
}

bool port_table::conflicts(const binding& wanted) const noexcept
{
    for (const auto& [port, each] : on_port(entries_, wanted.local.port)) {
        const binding& other = each.claim;
        if (&other == &wanted || (!each.held && other.lingers_until <= clock_.now()))
            continue;
        const bool listens = stream_ && other.receiver != nullptr;
        const bool shared =
            (wanted.reuse_address && other.reuse_address && !listens) || (wanted.reuse_port && other.reuse_port);
        if (!shared && (wanted.covers(other.local.address) || other.covers(wanted.local.address)))
            return true;
    }
    return false;
}

bool port_table::connects(const ip_endpoint& local, const ip_endpoint& remote) const noexcept
{
    const auto [first, last] = entries_.equal_range(local.port);
    return std::any_of(first, last, [&](const auto& each) {
        return each.second.held && each.second.claim.remote == remote && each.second.claim.covers(local.address);
    });
}

std::vector<const binding*> port_table::receivers(const ip_endpoint& from, const ip_endpoint& to) const
{
    std::vector<const binding*> found;
    for (const auto& [port, each] : on_port(entries_, to.port))
        if (each.claim.receiver != nullptr && each.claim.covers(to.address) && each.claim.remote.value_or(from) == from)
            found.push_back(&each.claim);
    return found;
}

socket* port_table::best_receiver(const ip_endpoint& from, const ip_endpoint& to) const
{
    std::vector<const binding*> found = receivers(from, to);
    if (found.empty())
        return nullptr;
    auto best = rank(*found.front());
    for (const binding* each : found)
        best = std::max(best, rank(*each));
    std::erase_if(found, [&](const binding* each) { return rank(*each) != best; });
    return (found.back()->reuse_port ? found[from.port % found.size()] : found.back())->receiver;
}

void port_table::forget_lingering() noexcept
{
    std::erase_if(entries_, [](const auto& each) { return !each.second.held; });
}

} // namespace lockstep::net
