// Dresses the record of the traffic in IP, TCP and UDP headers.

#include "net/address.hpp"

#include <lockstep/error.hpp>
#include <lockstep/traffic.hpp>

#include <boost/endian/conversion.hpp>

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <limits>
#include <sstream>

namespace lockstep {
namespace {

using std::uint16_t;
using std::uint32_t;
using std::uint8_t;

constexpr std::size_t largest_ip_packet = 65'535;
constexpr std::size_t ipv4_header_size = 20;
constexpr std::size_t largest_tcp_payload = largest_ip_packet - ipv4_header_size - 20;

/// The numbers in network order, each as wide as its type. A pcap file may have either order.
template <class... Numbers>
std::string big_endian(Numbers... numbers)
{
    std::string bytes;
    const auto append = [&](auto number) {
        boost::endian::native_to_big_inplace(number);
        bytes.append(reinterpret_cast<const char*>(&number), sizeof number);
    };
    (append(numbers), ...);
    return bytes;
}

/// RFC 1071, with zero in its other form, since to UDP zero means that there is none.
std::string internet_checksum(std::string_view bytes)
{
    std::uint64_t sum = 0;
    for (std::size_t index = 0; index < bytes.size(); ++index)
        sum += std::uint64_t{static_cast<uint8_t>(bytes[index])} << (index % 2 == 0 ? 8 : 0);
    return big_endian(static_cast<uint16_t>(0xffff - sum % 0xffff));
}

[[noreturn]] void throw_unfit(const packet& sent, std::string_view why)
{
    std::ostringstream text;
    text << "pcap() cannot write a packet " << why << ": " << sent << "\nCorrect it, or take it out of a copy.";
    throw usage_error(text.str());
}

class pcap_writer
{
public:
    void add(const packet& sent)
    {
        const auto from = net::ip_endpoint::parse(sent.from);
        const auto to = net::ip_endpoint::parse(sent.to);
        if (!from || !to)
            throw_unfit(sent, "whose endpoints are not addresses with ports");
        if (sent.time.count() < 0 || sent.time >= std::chrono::seconds(std::numeric_limits<uint32_t>::max()))
            throw_unfit(sent, "whose time is not between 0 and 136 years");

        if (sent.protocol == "udp")
            add_datagram({sent, *from, *to});
        else
            add_to_stream({sent, *from, *to});
    }

    std::string take() { return std::move(file_); }

private:
    struct hop
    {
        const packet& sent;
        net::ip_endpoint from;
        net::ip_endpoint to;

        [[nodiscard]] bool is_v4() const noexcept { return from.address.is_v4() && to.address.is_v4(); }
    };

    /// One direction of a connection.
    struct stream
    {
        uint32_t next = 0;
        bool connecting = false;
    };

    void add_datagram(const hop& way)
    {
        const std::size_t size = 8 + way.sent.bytes.size();
        if (size + (way.is_v4() ? ipv4_header_size : 0) > largest_ip_packet)
            throw_unfit(way.sent, "that is too long for a datagram");
        add_ip(way, IPPROTO_UDP, 6,
               big_endian(way.from.port, way.to.port, static_cast<uint16_t>(size), uint16_t{0}) + way.sent.bytes);
    }

    void add_to_stream(const hop& way)
    {
        stream& out = streams_[{way.sent.from, way.sent.to}];
        stream& back = streams_[{way.sent.to, way.sent.from}];
        switch (way.sent.kind) {
        case packet_kind::connect:
            // Wireshark tells a retry from a new connection on the same ports by its first number.
            out = {out.connecting ? out.next - 1 : first_number(), true};
            back = {};
            add_segment(way, TH_SYN, out.next++, 0);
            break;
        case packet_kind::accept:
            out = {first_number(), false};
            back.connecting = false;
            add_segment(way, TH_SYN | TH_ACK, out.next++, back.next);
            add_segment({way.sent, way.to, way.from}, TH_ACK, back.next, out.next);
            break;
        case packet_kind::close:
            add_segment(way, TH_FIN | TH_ACK, out.next++, back.next);
            break;
        case packet_kind::reset:
            back.connecting = false;
            add_segment(way, TH_RST | TH_ACK, out.next, back.next);
            break;
        default:
            for (std::string_view rest = way.sent.bytes; !rest.empty();) {
                const std::string_view piece = rest.substr(0, largest_tcp_payload);
                add_segment(way, TH_PUSH | TH_ACK, out.next, back.next, piece);
                out.next += static_cast<uint32_t>(piece.size());
                rest.remove_prefix(piece.size());
            }
        }
    }

    uint32_t first_number() noexcept { return ++connections_ * 0x1'0001; }

    void add_segment(const hop& way, uint8_t flags, uint32_t number, uint32_t acknowledged, std::string_view data = {})
    {
        // The record has no acknowledgements, so the window is made as large as it can be.
        const std::string options = (flags & TH_SYN) != 0 ? big_endian(uint8_t{TCPOPT_NOP}, uint8_t{TCPOPT_WINDOW},
                                                                       uint8_t{TCPOLEN_WINDOW}, uint8_t{14})
                                                          : "";
        const auto header_words = static_cast<uint8_t>((5 + options.size() / 4) << 4);
        add_ip(way, IPPROTO_TCP, 16,
               big_endian(way.from.port, way.to.port, number, acknowledged, header_words, flags, uint16_t{0xffff},
                          uint32_t{0}) +
                   options + std::string(data));
    }

    void add_ip(const hop& way, uint8_t protocol, std::size_t checksum_place, std::string payload)
    {
        constexpr uint8_t hop_limit = 64;
        constexpr uint16_t do_not_fragment = 0x4000;

        std::string addresses;
        for (const net::ip_address& each : {way.from.address, way.to.address})
            addresses.append(each.bytes.end() - (way.is_v4() ? 4 : 16), each.bytes.end());
        const auto size = static_cast<uint16_t>(payload.size());
        payload.replace(checksum_place, 2,
                        internet_checksum(addresses + big_endian(uint16_t{protocol}, size) + payload));

        std::string header;
        if (way.is_v4()) {
            header = big_endian(uint16_t{0x4500}, static_cast<uint16_t>(size + ipv4_header_size), uint16_t{0},
                                do_not_fragment, hop_limit, protocol, uint16_t{0}) +
                     addresses;
            header.replace(10, 2, internet_checksum(header));
        } else {
            header = big_endian(uint32_t{6} << 28, size, protocol, hop_limit) + addresses;
        }

        const auto whole = static_cast<uint32_t>(header.size() + payload.size());
        const std::chrono::seconds second(1);
        file_ += big_endian(static_cast<uint32_t>(way.sent.time / second),
                            static_cast<uint32_t>((way.sent.time % second).count()), whole, whole);
        file_.append(header).append(payload);
    }

    static constexpr uint32_t nanosecond_format = 0xa1b2'3c4d;
    static constexpr uint32_t longest_frame = 262'144;
    static constexpr uint32_t raw_ip_link = 101;

    std::string file_ =
        big_endian(nanosecond_format, uint16_t{2}, uint16_t{4}, std::uint64_t{0}, longest_frame, raw_ip_link);
    std::map<std::pair<std::string, std::string>, stream> streams_;
    uint32_t connections_ = 0;
};

} // namespace

std::string traffic::pcap() const
{
    pcap_writer writer;
    for (const packet& each : packets)
        if (each.kind != packet_kind::lost && (each.protocol == "tcp" || each.protocol == "udp"))
            writer.add(each);
    return writer.take();
}

} // namespace lockstep
