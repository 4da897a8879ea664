#include "net/local_socket.hpp"

#include "net/world.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <sys/un.h>

#include <utility>

namespace lockstep::net {
namespace {

constexpr std::size_t path_offset = offsetof(sockaddr_un, sun_path);

std::optional<std::string> name_in(const socket_address& address)
{
    if (address.family() != AF_UNIX || address.size < path_offset || address.size > sizeof(sockaddr_un))
        return std::nullopt;
    const std::string_view name(reinterpret_cast<const char*>(&address.storage) + path_offset,
                                address.size - path_offset);
    return std::string(name.starts_with('\0') ? name : name.substr(0, name.find('\0')));
}

socket_address to_address(const std::string& name) noexcept
{
    socket_address address;
    address.storage.ss_family = AF_UNIX;
    name.copy(reinterpret_cast<char*>(&address.storage) + path_offset, name.size());
    address.size = static_cast<socklen_t>(path_offset + name.size() + (name.empty() || name[0] == '\0' ? 0 : 1));
    return address;
}

std::string printable(std::string name)
{
    if (name.empty())
        return "(unnamed)";
    if (name[0] == '\0')
        name[0] = '@';
    const std::string quoted = detail::quote(name);
    return quoted.substr(1, quoted.size() - 2);
}

} // namespace

local_socket::~local_socket()
{
    if (owns_name_ && name_[0] == '\0')
        host->local_names.erase(name_);
    else if (owns_name_)
        host->local_names[name_] = nullptr;

    if (peer_ != nullptr) {
        const bool abrupt = awaits_accept_ || !inbox_.empty();
        if (net.records() && (abrupt || !status_.write_shut))
            net.record(abrupt ? packet_kind::reset : packet_kind::close, "unix", printable(name_),
                       printable(peer_name_));
        peer_->hang_up(abrupt ? ECONNRESET : 0);
    }
}

void local_socket::hang_up(int error) noexcept
{
    peer_ = nullptr;
    status_ = {true, true, error};
    notify(any_event);
}

void local_socket::pair_with(local_socket& other)
{
    peer_ = &other;
    other.peer_ = this;
    peer_name_ = other.name_;
    other.peer_name_ = name_;
    connected_ = other.connected_ = true;
}

int local_socket::bind(const socket_address& address)
{
    std::optional<std::string> name = name_in(address);
    if (!name)
        return -EINVAL;
    if (name->empty()) {
        // Linux makes up an abstract name of five digits.
        if (bound())
            return 0;
        for (int number = 10'000; name->empty() || host->local_names.contains(*name); ++number)
            name = std::string(1, '\0').append(std::to_string(number));
    }

    const auto found = host->local_names.find(*name);
    const bool taken = found != host->local_names.end() && found->second != nullptr;
    if (taken && !(bound() && name->starts_with('\0')))
        return -EADDRINUSE;
    if (bound())
        return -EINVAL;
    host->local_names[*name] = this;
    name_ = *name;
    owns_name_ = true;
    if (peer_ != nullptr)
        peer_->peer_name_ = name_;
    return 0;
}

int local_socket::connect(const socket_address& address)
{
    const std::optional<std::string> name = name_in(address);
    if (!name || name->empty())
        return -EINVAL;
    const auto found = host->local_names.find(*name);
    if (found == host->local_names.end())
        return name->starts_with('\0') ? -ECONNREFUSED : -ENOENT;
    local_socket* listener = found->second;
    if (listener == nullptr || !listener->listening() || listener->status_.read_shut)
        return -ECONNREFUSED;
    if (listener->waiting_.size() > *listener->backlog_)
        return -EAGAIN;
    if (connected_ || listening())
        return connected_ ? -EISCONN : -EINVAL;

    local_socket& server = *listener->waiting_.emplace_back(std::make_unique<local_socket>(net, *host));
    server.name_ = *name;
    server.awaits_accept_ = true;
    pair_with(server);
    listener->notify(readable);
    if (net.records()) {
        net.record(packet_kind::connect, "unix", printable(name_), printable(*name));
        net.record(packet_kind::accept, "unix", printable(*name), printable(name_));
    }
    return 0;
}

int local_socket::listen(std::size_t backlog)
{
    if (!bound() || connected_)
        return -EINVAL;
    backlog_ = backlog;
    return 0;
}

int local_socket::accept(std::unique_ptr<socket>& accepted, socket_address& peer)
{
    if (!listening())
        return -EINVAL;
    if (waiting_.empty())
        return -EAGAIN;
    waiting_.front()->awaits_accept_ = false;
    waiting_.front()->peer_name(peer);
    accepted = std::move(waiting_.front());
    waiting_.pop_front();
    return 0;
}

int local_socket::shutdown(int how)
{
    if (peer_ != nullptr) {
        if (net.records() && how != SHUT_RD && !status_.write_shut)
            net.record(packet_kind::close, "unix", printable(name_), printable(peer_name_));
        peer_->status_.shut(how == SHUT_RD ? SHUT_WR : how == SHUT_WR ? SHUT_RD : how);
        peer_->notify(any_event);
    }
    status_.shut(how);
    notify(any_event);
    return 0;
}

std::size_t local_socket::send_room() const
{
    if (peer_ == nullptr || status_.write_shut || peer_->status_.read_shut)
        return 0;
    return send_buffer() - std::min(send_buffer(), peer_->inbox_.size());
}

ssize_t local_socket::send(buffer_cursor& data, std::size_t most, const socket_address* to)
{
    if (to != nullptr)
        return connected_ ? -EISCONN : -EOPNOTSUPP;
    if (!connected_)
        return -ENOTCONN;
    if (status_.write_shut || (data.size() != 0 && peer_->status_.read_shut))
        return -EPIPE;
    if (data.size() == 0)
        return 0;

    const std::size_t possible = std::min(data.size(), send_room());
    const std::size_t count = std::min(possible, most);
    cut_short_ = count < possible;
    if (count == 0)
        return -EAGAIN;
    if (net.records())
        net.record(packet_kind::data, "unix", printable(name_), printable(peer_name_), data.peek(count));
    peer_->inbox_.push(data, count);
    peer_->notify(readable);
    return static_cast<ssize_t>(count);
}

ssize_t local_socket::receive(buffer_cursor& room, std::size_t most, bool peek, socket_address* from)
{
    if (!connected_)
        return -EINVAL;
    if (inbox_.empty())
        return status_.error != 0 ? -take_error() : status_.read_shut ? 0 : -EAGAIN;

    if (from != nullptr && !peer_name_.empty())
        peer_name(*from);
    const std::size_t count = room.scatter(inbox_.view().substr(0, most));
    if (!peek) {
        inbox_.pop(count);
        if (peer_ != nullptr)
            peer_->notify(peer_->poll() & writable);
    }
    return static_cast<ssize_t>(count);
}

int local_socket::local_name(socket_address& name) const
{
    name = to_address(name_);
    return 0;
}

int local_socket::peer_name(socket_address& name) const
{
    name = to_address(peer_name_);
    return connected_ ? 0 : -ENOTCONN;
}

int local_socket::take_error()
{
    return std::exchange(status_.error, 0);
}

bool local_socket::reset_connection()
{
    if (peer_ == nullptr)
        return false;
    if (net.records())
        net.record(packet_kind::reset, "unix", printable(name_), printable(peer_name_));
    peer_->hang_up(ECONNRESET);
    hang_up(ECONNRESET);
    return true;
}

event_mask local_socket::poll() const
{
    const bool has_room = peer_ == nullptr || cut_short_ || peer_->inbox_.size() <= send_buffer() / 4;
    return status_.events() | (inbox_.empty() && waiting_.empty() ? 0 : readable) |
           (has_room && !listening() ? writable : 0) | (connected_ || listening() ? event_mask{} : EPOLLHUP);
}

std::string local_socket::describe() const
{
    std::string text = "unix " + printable(name_);
    if (connected_)
        text += " -> " + printable(peer_name_);
    if (host->index != 0)
        text += " on " + host->name;
    return listening() ? text + " (listening)" : text;
}

} // namespace lockstep::net
