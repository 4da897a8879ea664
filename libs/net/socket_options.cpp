#include "net/socket_options.hpp"

#include "net/udp_socket.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/time.h>
#include <unistd.h>

#include <climits>

namespace lockstep::net {
namespace {

using std::chrono::microseconds;
using std::chrono::seconds;

/// An option that is one `int`. One with no range is a flag.
struct plain_option
{
    int level;
    int name;
    int socket_options::* member;
    int least = 0;
    int most = 0;
};

constexpr plain_option plain_options[] = {
    {SOL_SOCKET, SO_REUSEADDR, &socket_options::reuse_address},
    {SOL_SOCKET, SO_REUSEPORT, &socket_options::reuse_port},
    {SOL_SOCKET, SO_BROADCAST, &socket_options::broadcast},
    {SOL_SOCKET, SO_KEEPALIVE, &socket_options::keep_alive},
    {SOL_SOCKET, SO_OOBINLINE, &socket_options::urgent_inline},
    {SOL_SOCKET, SO_PRIORITY, &socket_options::priority, 0, 6},
    {SOL_SOCKET, SO_RCVLOWAT, &socket_options::receive_low_watermark, 0, INT_MAX},
    {IPPROTO_TCP, TCP_NODELAY, &socket_options::no_delay},
    {IPPROTO_TCP, TCP_QUICKACK, &socket_options::quick_ack},
    {IPPROTO_TCP, TCP_KEEPIDLE, &socket_options::keep_idle, 1, 32767},
    {IPPROTO_TCP, TCP_KEEPINTVL, &socket_options::keep_interval, 1, 32767},
    {IPPROTO_TCP, TCP_KEEPCNT, &socket_options::keep_count, 1, 127},
    {IPPROTO_TCP, TCP_SYNCNT, &socket_options::syn_retries, 1, 127},
    {IPPROTO_TCP, TCP_USER_TIMEOUT, &socket_options::user_timeout, 0, INT_MAX},
    {IPPROTO_IP, IP_FREEBIND, &socket_options::free_bind},
    {IPPROTO_IP, IP_TOS, &socket_options::traffic_class, 0, 255},
    {IPPROTO_IP, IP_TTL, &socket_options::hops, 1, 255},
    {IPPROTO_IP, IP_MULTICAST_TTL, &socket_options::multicast_hops, 0, 255},
    {IPPROTO_IP, IP_MULTICAST_LOOP, &socket_options::multicast_loop},
    {IPPROTO_IPV6, IPV6_V6ONLY, &socket_options::v6_only},
    {IPPROTO_IPV6, IPV6_TCLASS, &socket_options::traffic_class, 0, 255},
    {IPPROTO_IPV6, IPV6_UNICAST_HOPS, &socket_options::hops, 0, 255},
    {IPPROTO_IPV6, IPV6_MULTICAST_HOPS, &socket_options::multicast_hops, 0, 255},
    {IPPROTO_IPV6, IPV6_MULTICAST_LOOP, &socket_options::multicast_loop},
};

/// An option with nothing to act on, and what it reads until it is set.
struct kept_option
{
    enum class form
    {
        flag,
        number,
        text,
        interface ///< An address, in one of three layouts.
    };

    int level;
    int name;
    form value = form::flag;
    int initial = 0;
    const char* initial_text = "";
};

constexpr kept_option kept_options[] = {
    {SOL_SOCKET, SO_DEBUG},
    {SOL_SOCKET, SO_DONTROUTE},
    {SOL_SOCKET, SO_NO_CHECK},
    {SOL_SOCKET, SO_ZEROCOPY},
    {SOL_SOCKET, SO_MARK, kept_option::form::number},
    {SOL_SOCKET, SO_BUSY_POLL, kept_option::form::number},
    {SOL_SOCKET, SO_INCOMING_CPU, kept_option::form::number, -1},
    {SOL_SOCKET, SO_MAX_PACING_RATE, kept_option::form::number, -1},
    {SOL_SOCKET, SO_BINDTODEVICE, kept_option::form::text},
    {IPPROTO_TCP, TCP_CORK},
    {IPPROTO_TCP, TCP_THIN_LINEAR_TIMEOUTS},
    {IPPROTO_TCP, TCP_FASTOPEN_CONNECT},
    {IPPROTO_TCP, TCP_MAXSEG, kept_option::form::number, 536},
    {IPPROTO_TCP, TCP_DEFER_ACCEPT, kept_option::form::number},
    {IPPROTO_TCP, TCP_FASTOPEN, kept_option::form::number},
    {IPPROTO_TCP, TCP_NOTSENT_LOWAT, kept_option::form::number},
    {IPPROTO_TCP, TCP_LINGER2, kept_option::form::number, 60},
    {IPPROTO_TCP, TCP_WINDOW_CLAMP, kept_option::form::number},
    {IPPROTO_TCP, TCP_CONGESTION, kept_option::form::text, 0, "cubic"},
    {IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT},
    {IPPROTO_IP, IP_MULTICAST_ALL, kept_option::form::flag, 1},
    {IPPROTO_IP, IP_MINTTL, kept_option::form::number},
    {IPPROTO_IP, IP_MTU_DISCOVER, kept_option::form::number, IP_PMTUDISC_WANT},
    {IPPROTO_IP, IP_MULTICAST_IF, kept_option::form::interface},
    {IPPROTO_IPV6, IPV6_DONTFRAG},
    {IPPROTO_IPV6, IPV6_MTU_DISCOVER, kept_option::form::number, IPV6_PMTUDISC_WANT},
    {IPPROTO_IPV6, IPV6_MULTICAST_IF, kept_option::form::number},
};

struct option_name
{
    int level;
    int name;
    const char* text;
};

// clang-format off
#define LOCKSTEP_NAMED(level, name) {level, name, #level ", " #name}
// clang-format on

/// Options that are not modelled, and that a user may well try.
constexpr option_name known_names[] = {
    LOCKSTEP_NAMED(SOL_SOCKET, SO_TIMESTAMP),       LOCKSTEP_NAMED(SOL_SOCKET, SO_TIMESTAMPNS),
    LOCKSTEP_NAMED(SOL_SOCKET, SO_TIMESTAMPING),    LOCKSTEP_NAMED(SOL_SOCKET, SO_PASSCRED),
    LOCKSTEP_NAMED(SOL_SOCKET, SO_ATTACH_FILTER),   LOCKSTEP_NAMED(SOL_SOCKET, SO_PEERCRED),
    LOCKSTEP_NAMED(IPPROTO_TCP, TCP_INFO),          LOCKSTEP_NAMED(IPPROTO_IP, IP_PKTINFO),
    LOCKSTEP_NAMED(IPPROTO_IP, IP_RECVERR),         LOCKSTEP_NAMED(IPPROTO_IP, IP_TRANSPARENT),
    LOCKSTEP_NAMED(IPPROTO_IPV6, IPV6_RECVPKTINFO), LOCKSTEP_NAMED(IPPROTO_IPV6, IPV6_RECVERR),
};

[[noreturn]] void refuse(std::string call, int level, int name)
{
    std::string text = "level " + std::to_string(level) + ", option " + std::to_string(name);
    for (const option_name& each : known_names)
        if (each.level == level && each.name == name)
            text = each.text;
    throw not_modelled(call.append("(").append(text).append(")"), ENOPROTOOPT);
}

template <class Option, std::size_t Count>
const Option* find_option(const Option (&all)[Count], int level, int name) noexcept
{
    for (const Option& each : all)
        if (each.level == level && each.name == name)
            return &each;
    return nullptr;
}

bool has_level(const socket& target, int level) noexcept
{
    return (level != IPPROTO_TCP || target.type == SOCK_STREAM) && (level != IPPROTO_IPV6 || target.family == AF_INET6);
}

template <class Value>
bool read(std::span<const std::byte> bytes, Value& value) noexcept
{
    if (bytes.size() >= sizeof value)
        std::memcpy(&value, bytes.data(), sizeof value);
    return bytes.size() >= sizeof value;
}

template <class Value>
int write(std::span<std::byte> bytes, const Value& value) noexcept
{
    const std::size_t size = std::min(bytes.size(), sizeof value);
    if (size != 0)
        std::memcpy(bytes.data(), &value, size);
    return static_cast<int>(size);
}

int set_plain(socket& target, const plain_option& option, std::span<const std::byte> bytes)
{
    int value = 0;
    if (option.level == IPPROTO_IP && bytes.size() == 1)
        value = static_cast<int>(bytes[0]);
    else if (!read(bytes, value))
        return -EINVAL;

    const bool flag = option.most == 0;
    if (value == -1 && option.most == 255)
        value = socket_options{}.*option.member;
    if (!flag && (value < option.least || value > option.most))
        return -EINVAL;
    if (option.member == &socket_options::v6_only && target.bound())
        return -EINVAL;
    if (option.member == &socket_options::receive_low_watermark)
        value = std::max(value, 1);
    target.options.*option.member = flag ? int{value != 0} : value;
    return 0;
}

int set_kept(socket_options& options, const kept_option& option, std::span<const std::byte> bytes)
{
    using form = kept_option::form;
    std::string value(reinterpret_cast<const char*>(bytes.data()), bytes.size());
    if (option.value == form::text) {
        value.resize(std::strlen(value.c_str()) + 1);
    } else {
        int number = 0;
        if (!read(
                bytes.subspan(option.value == form::interface && bytes.size() >= sizeof(ip_mreq) ? sizeof(in_addr) : 0),
                number))
            return -EINVAL;
        number = option.value == form::flag ? int{number != 0} : number;
        value.assign(reinterpret_cast<const char*>(&number), sizeof number);
    }
    const auto place = static_cast<std::size_t>(&option - kept_options);
    std::erase_if(options.others, [&](const auto& each) { return each.first == place; });
    options.others.emplace_back(place, std::move(value));
    return 0;
}

int get_kept(const socket_options& options, const kept_option& option, std::span<std::byte> bytes)
{
    std::string_view value = option.initial_text;
    const auto place = static_cast<std::size_t>(&option - kept_options);
    if (const auto set = std::ranges::find(options.others, place, [](const auto& each) { return each.first; });
        set != options.others.end())
        value = set->second;
    else if (option.value != kept_option::form::text)
        return write(bytes, option.initial);
    else if (!value.empty())
        value = {value.data(), value.size() + 1};
    return static_cast<int>(value.copy(reinterpret_cast<char*>(bytes.data()), bytes.size()));
}

/// Linux doubles the size, to leave room for its own records.
int set_buffer(int& size, int least, std::span<const std::byte> bytes) noexcept
{
    constexpr unsigned most = 4U << 20;
    unsigned value = 0;
    if (!read(bytes, value))
        return -EINVAL;
    size = std::max(least, static_cast<int>(std::min(value, most) * 2));
    return 0;
}

int set_timeout(microseconds& timeout, std::span<const std::byte> bytes) noexcept
{
    timeval value{};
    if (!read(bytes, value))
        return -EINVAL;
    if (value.tv_usec < 0 || value.tv_usec >= std::micro::den)
        return -EDOM;
    if (value.tv_sec < 0)
        timeout = microseconds(1);
    else
        timeout = value.tv_sec > INT_MAX ? microseconds::zero() : seconds(value.tv_sec) + microseconds(value.tv_usec);
    return 0;
}

int set_linger(socket_options& options, std::span<const std::byte> bytes) noexcept
{
    linger value{};
    if (!read(bytes, value))
        return -EINVAL;
    options.lingers = value.l_onoff != 0;
    if (options.lingers)
        options.linger_seconds = value.l_linger < 0 ? INT_MAX : value.l_linger;
    return 0;
}

int set_membership(socket& target, bool v4, bool member, std::span<const std::byte> bytes)
{
    auto* datagrams = dynamic_cast<udp_socket*>(&target);
    if (datagrams == nullptr)
        return -EPROTO;
    ip_address group;
    if (ip_mreq request{}; v4 && read(bytes, request))
        group = ip_address::from_v4(&request.imr_multiaddr);
    else if (!v4 && bytes.size() >= sizeof(ipv6_mreq))
        read(bytes, group.bytes);
    return group.is_multicast() ? datagrams->set_membership(group, member) : -EINVAL;
}

int set_unchecked(socket& target, int level, int name, std::span<const std::byte> value)
{
    const auto is = [&](int its_level, int its_name) { return level == its_level && name == its_name; };
    if (const plain_option* option = find_option(plain_options, level, name))
        return set_plain(target, *option, value);
    if (const kept_option* option = find_option(kept_options, level, name))
        return set_kept(target.options, *option, value);
    if (is(SOL_SOCKET, SO_SNDBUF) || is(SOL_SOCKET, SO_SNDBUFFORCE))
        return set_buffer(target.options.send_buffer, 4608, value);
    if (is(SOL_SOCKET, SO_RCVBUF) || is(SOL_SOCKET, SO_RCVBUFFORCE))
        return set_buffer(target.options.receive_buffer, 2304, value);
    if (is(SOL_SOCKET, SO_SNDTIMEO))
        return set_timeout(target.options.send_timeout, value);
    if (is(SOL_SOCKET, SO_RCVTIMEO))
        return set_timeout(target.options.receive_timeout, value);
    if (is(SOL_SOCKET, SO_LINGER))
        return set_linger(target.options, value);
    if (is(SOL_SOCKET, SO_SNDLOWAT))
        return -ENOPROTOOPT;
    if (is(IPPROTO_IP, IP_ADD_MEMBERSHIP) || is(IPPROTO_IPV6, IPV6_JOIN_GROUP))
        return set_membership(target, level == IPPROTO_IP, true, value);
    if (is(IPPROTO_IP, IP_DROP_MEMBERSHIP) || is(IPPROTO_IPV6, IPV6_LEAVE_GROUP))
        return set_membership(target, level == IPPROTO_IP, false, value);
    refuse("setsockopt", level, name);
}

timeval to_timeval(microseconds length) noexcept
{
    return {length.count() / std::micro::den, length.count() % std::micro::den};
}

} // namespace

int set_option(socket& target, int level, int name, std::span<const std::byte> value)
{
    if (level != SOL_SOCKET && target.family == AF_UNIX)
        return -EOPNOTSUPP;
    if (!has_level(target, level))
        return -ENOPROTOOPT;
    const int result = set_unchecked(target, level, name, value);
    target.options_changed();
    return result;
}

int get_option(socket& source, int level, int name, std::span<std::byte> value)
{
    const socket_options& options = source.options;
    if (level != SOL_SOCKET && (source.family == AF_UNIX || !has_level(source, level)))
        return -EOPNOTSUPP;
    if (const plain_option* option = find_option(plain_options, level, name))
        return write(value, options.*option->member);
    if (const kept_option* option = find_option(kept_options, level, name))
        return get_kept(options, *option, value);
    if (level != SOL_SOCKET)
        refuse("getsockopt", level, name);

    switch (name) {
    case SO_ERROR:
        return write(value, source.take_error());
    case SO_TYPE:
        return write(value, source.type);
    case SO_DOMAIN:
        return write(value, source.family);
    case SO_PROTOCOL:
        return write(value, source.family == AF_UNIX ? 0 : int{source.type == SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP});
    case SO_ACCEPTCONN:
        return write(value, int{source.listening()});
    case SO_SNDBUF:
        return write(value, static_cast<int>(source.send_buffer()));
    case SO_RCVBUF:
        return write(value, static_cast<int>(source.receive_buffer()));
    case SO_SNDLOWAT:
        return write(value, 1);
    case SO_SNDTIMEO:
        return write(value, to_timeval(options.send_timeout));
    case SO_RCVTIMEO:
        return write(value, to_timeval(options.receive_timeout));
    case SO_LINGER:
        return write(value, linger{int{options.lingers}, options.linger_seconds});
    case SO_PEERCRED:
        if (source.family == AF_UNIX)
            return write(value, ucred{::getpid(), ::geteuid(), ::getegid()});
        [[fallthrough]];
    default:
        refuse("getsockopt", level, name);
    }
}

} // namespace lockstep::net
