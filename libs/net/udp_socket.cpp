#include "net/udp_socket.hpp"

#include "net/world.hpp"

#include <utility>

namespace lockstep::net {
namespace {

/// Linux charges a datagram's bookkeeping to the buffer too: the default one holds 256 small datagrams.
std::size_t cost_of(const datagram& each) noexcept
{
    return std::max<std::size_t>(each.bytes.size(), 64) + 768;
}

void note(world& net, packet_kind kind, const datagram& each)
{
    if (net.records())
        net.record(kind, "udp", each.from.to_string(), each.to.to_string(), each.bytes);
}

/// Calls `arrive` at `time`, or when a hold ends, and tells it whether the path was cut by then.
void carry(world& net, path& way, nanoseconds time, std::function<void(bool)> arrive)
{
    auto reach_end = [&way, arrive = std::move(arrive)] {
        if (way.held && !way.cut())
            way.held_datagrams.emplace_back([&way, arrive] { arrive(way.cut()); });
        else
            arrive(way.cut());
    };
    if (time == net.agenda.now())
        reach_end();
    else
        net.agenda.add(time, std::move(reach_end));
}

/// ICMP's "port unreachable".
void refuse(world& net, const host_state& sender, const host_state& target, const datagram& unwanted)
{
    path& back = net.path_between(target, sender);
    if (back.cut())
        return;
    carry(net, back, back.book(net.agenda.now(), 0), [&sender, from = unwanted.to, to = unwanted.from](bool cut) {
        if (socket* origin = cut ? nullptr : sender.udp_ports.best_receiver(from, to))
            static_cast<udp_socket*>(origin)->refused();
    });
}

bool hand_over(world& net, const host_state& sender, const host_state& target, const datagram& arrived)
{
    if (arrived.to.address.is_group()) {
        bool taken = false;
        for (const binding* each : target.udp_ports.receivers(arrived.from, arrived.to))
            taken |= static_cast<udp_socket*>(each->receiver)->deliver(arrived);
        return taken;
    }
    if (socket* receiver = target.udp_ports.best_receiver(arrived.from, arrived.to))
        return static_cast<udp_socket*>(receiver)->deliver(arrived);
    refuse(net, sender, target, arrived);
    return false;
}

void transmit(world& net, const host_state& sender, const host_state& target, const datagram& sent)
{
    // A host that does not want a broadcast has lost nothing.
    const auto lose = [&net](const datagram& lost) {
        if (!lost.to.address.is_group())
            note(net, packet_kind::lost, lost);
    };

    path& way = net.path_between(sender, target);
    if (way.cut() || way.happens(way.loss))
        return lose(sent);
    for (int copies = way.happens(way.duplication) ? 2 : 1; copies != 0; --copies) {
        nanoseconds time = way.book(net.agenda.now(), sent.bytes.size());
        if (way.happens(way.reordering))
            time = later(time, way.reordering_delay);
        carry(net, way, time, [&net, &sender, &target, lose, sent](bool cut) {
            if (cut || !hand_over(net, sender, target, sent))
                lose(sent);
        });
    }
}

} // namespace

int udp_socket::bind(const socket_address& address)
{
    const int result = ip_socket::bind(address);
    if (result == 0)
        port_->receiver = this;
    return result;
}

bool udp_socket::open_port()
{
    if (!ensure_port())
        return false;
    port_->receiver = this;
    return true;
}

int udp_socket::find_allowed_route(const socket_address& address, route& found) const
{
    if (const int error = find_route(address, found))
        return error;
    return found.destination.address.is_broadcast() && options.broadcast == 0 ? -EACCES : 0;
}

int udp_socket::connect(const socket_address& address)
{
    if (address.family() == AF_UNSPEC) {
        if (remote_) {
            local_.address = port_->local.address = *std::exchange(address_before_connect_, std::nullopt);
            remote_ = port_->remote = std::nullopt;
        }
        return 0;
    }

    if (!open_port())
        return -EAGAIN;
    route found;
    if (const int error = find_allowed_route(address, found))
        return error;
    if (!remote_)
        address_before_connect_ = local_.address;
    if (local_.address.is_wildcard())
        local_.address = port_->local.address = found.source;
    remote_ = port_->remote = found.destination;
    return 0;
}

int udp_socket::shutdown(int how)
{
    status_.shut(how);
    notify(any_event);
    return remote_ ? 0 : -ENOTCONN;
}

ssize_t udp_socket::send(buffer_cursor& data, std::size_t, const socket_address* to)
{
    if (!open_port())
        return -EAGAIN;
    if (to == nullptr && !remote_)
        return -EDESTADDRREQ;
    route found;
    if (const int error = find_allowed_route(to != nullptr ? *to : socket_address(*remote_, family), found))
        return error;
    if (to != nullptr && found.destination.port == 0)
        return -EINVAL;
    const ip_address& target = found.destination.address;
    if (data.size() > (target.is_v4() ? 65'507U : 65'527U))
        return -EMSGSIZE;
    if (status_.error != 0)
        return -take_error();
    if (status_.write_shut)
        return -EPIPE;

    datagram sent{{found.source, local_.port}, found.destination, {}};
    data.gather(sent.bytes, data.size());
    note(net, packet_kind::datagram, sent);
    if (found.host != nullptr) {
        transmit(net, *host, *found.host, sent);
    } else {
        for (const auto& each : net.hosts())
            if (target.is_broadcast() || (each.get() == host ? options.multicast_loop : options.multicast_hops) != 0)
                transmit(net, *host, *each, sent);
    }
    return std::ssize(sent.bytes);
}

ssize_t udp_socket::receive(buffer_cursor& room, std::size_t, bool peek, socket_address* from)
{
    if (status_.error != 0)
        return -take_error();
    if (inbox_.empty())
        return -EAGAIN;

    const datagram& first = inbox_.front();
    const ssize_t size = std::ssize(first.bytes);
    room.scatter(first.bytes);
    if (from != nullptr)
        *from = socket_address(first.from, family);
    if (!peek) {
        inbox_cost_ -= cost_of(first);
        inbox_.pop_front();
    }
    return size;
}

int udp_socket::peer_name(socket_address& name) const
{
    if (!remote_ || remote_->port == 0)
        return -ENOTCONN;
    name = socket_address(*remote_, family);
    return 0;
}

int udp_socket::take_error()
{
    return std::exchange(status_.error, 0);
}

event_mask udp_socket::poll() const
{
    return status_.events() | writable | (inbox_.empty() ? 0 : readable);
}

int udp_socket::set_membership(const ip_address& group, bool member)
{
    if (member)
        return groups_.insert(group).second ? 0 : -EADDRINUSE;
    return groups_.erase(group) != 0 ? 0 : -EADDRNOTAVAIL;
}

bool udp_socket::deliver(const datagram& arrived)
{
    if (arrived.to.address.is_multicast() && !groups_.contains(arrived.to.address))
        return false;
    if (!inbox_.empty() && inbox_cost_ + cost_of(arrived) > receive_buffer())
        return false;
    inbox_.push_back(arrived);
    inbox_cost_ += cost_of(arrived);
    notify(readable);
    return true;
}

void udp_socket::refused()
{
    if (remote_) {
        status_.error = ECONNREFUSED;
        notify(EPOLLERR);
    }
}

} // namespace lockstep::net
