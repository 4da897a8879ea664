#include <lockstep/traffic.hpp>

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>
#include <lockstep/detail/core/save_file.hpp>

#include <array>
#include <ostream>

namespace lockstep {
namespace {

std::string join(const std::vector<packet>& packets, std::string packet::* side, std::string_view endpoint)
{
    std::string bytes;
    for (const packet& each : packets)
        if (each.kind != packet_kind::lost && each.*side == endpoint)
            bytes += each.bytes;
    return bytes;
}

} // namespace

std::size_t traffic::count(packet_kind kind) const noexcept
{
    std::size_t found = 0;
    for (const packet& each : packets)
        found += each.kind == kind ? 1 : 0;
    return found;
}

std::string traffic::sent_to(std::string_view endpoint) const
{
    return join(packets, &packet::to, endpoint);
}

std::string traffic::sent_from(std::string_view endpoint) const
{
    return join(packets, &packet::from, endpoint);
}

void traffic::save_pcap(const std::string& path) const
{
    detail::save_file(path, "the traffic", pcap());
}

void traffic::save_svg(const std::string& path) const
{
    detail::save_file(path, "the traffic", svg());
}

std::ostream& operator<<(std::ostream& out, network_change_kind kind)
{
    constexpr std::array names{"partition", "heal", "hold", "release", "reset", "crash", "restart"};
    return out << names.at(static_cast<std::size_t>(kind));
}

std::ostream& operator<<(std::ostream& out, packet_kind kind)
{
    constexpr std::array names{"connect", "accept", "data", "close", "reset", "datagram", "lost"};
    return out << names.at(static_cast<std::size_t>(kind));
}

std::ostream& operator<<(std::ostream& out, const packet& sent)
{
    constexpr std::size_t shown = 60;
    out << detail::format_duration(sent.time) << ' ' << sent.protocol << ' ' << sent.from << " -> " << sent.to << ' '
        << sent.kind;
    if (!sent.bytes.empty())
        out << ' ' << detail::quote(std::string_view(sent.bytes).substr(0, shown));
    if (sent.bytes.size() > shown)
        out << "... (" << std::to_string(sent.bytes.size()) << " bytes)";
    return out;
}

std::ostream& operator<<(std::ostream& out, const traffic& record)
{
    for (const packet& each : record.packets)
        out << each << '\n';
    return out;
}

} // namespace lockstep
