#include "net/common.hpp"

#include <lockstep/trace.hpp>

#include <boost/endian/conversion.hpp>

using lockstep::network_change_kind;
using lockstep::packet_kind;
using lockstep::traffic;

namespace {

std::uint32_t number_at(const std::string& bytes, std::size_t place)
{
    return boost::endian::load_big_u32(reinterpret_cast<const unsigned char*>(&bytes.at(place)));
}

/// The IP packets of a pcap file.
std::vector<std::string> frames_of(const traffic& record)
{
    const std::string file = record.pcap();
    std::vector<std::string> frames;
    for (std::size_t place = 24; place != file.size(); place += 16 + frames.back().size())
        frames.push_back(file.substr(place + 16, number_at(file, place + 8)));
    return frames;
}

std::size_t occurrences(const std::string& text, std::string_view part)
{
    std::size_t count = 0;
    for (auto place = text.find(part); place != std::string::npos; place = text.find(part, place + 1))
        ++count;
    return count;
}

} // namespace

BOOST_AUTO_TEST_SUITE(pictures)

BOOST_AUTO_TEST_CASE(a_datagram_is_written_once_with_its_headers)
{
    const lockstep::packet sent{1500ms, packet_kind::datagram, "udp", "10.0.0.1:49152", "10.0.0.2:53", "hi!"};
    lockstep::packet lost = sent;
    lost.kind = packet_kind::lost;
    const traffic record{{sent, lost, {2s, packet_kind::data, "unix", "(unnamed)", "/run/a", "x"}}};

    // tshark finds both checksums good.
    using namespace std::string_literals;
    const std::vector expected{"\x45\0\0\x1f\0\0\x40\0\x40\x11\x26\xcc\x0a\0\0\x01\x0a\0\0\x02"
                               "\xc0\0\0\x35\0\x0b\xa2\x36hi!"s};
    BOOST_TEST(frames_of(record) == expected);
    BOOST_TEST(number_at(record.pcap(), 24) == 1U);
    BOOST_TEST(number_at(record.pcap(), 28) == 500'000'000U);
}

BOOST_AUTO_TEST_CASE(a_stream_can_be_put_together_from_its_sequence_numbers)
{
    test_context ctx;
    ctx.network().record_traffic();
    connection ends(ctx);
    const std::string sent = pattern(100'000);
    write_all(ends.client, sent);
    write_all(ends.server, "thanks");

    const std::vector<std::string> frames = frames_of(ctx.network().traffic());
    const std::uint32_t first = number_at(frames.front(), 24) + 1;
    std::string stream(sent.size(), '?');
    for (const std::string& frame : std::span(frames).subspan(3, frames.size() - 4))
        stream.replace(number_at(frame, 24) - first, frame.size() - 40, frame.substr(40));

    BOOST_TEST((stream == sent));
    BOOST_TEST(frames.back().ends_with("thanks"));
    BOOST_TEST(number_at(frames.back(), 28) == first + sent.size());
}

BOOST_AUTO_TEST_CASE(what_cannot_be_written_is_refused)
{
    const traffic named{{{0s, packet_kind::data, "tcp", "app:80", "10.0.0.2:80", "x"}}};
    BOOST_TEST(throws<lockstep::usage_error>([&] { (void)named.pcap(); }, {"endpoints", "app:80"}));
    const traffic huge{{{0s, packet_kind::datagram, "udp", "10.0.0.1:1", "10.0.0.2:2", pattern(65'508)}}};
    BOOST_TEST(throws<lockstep::usage_error>([&] { (void)huge.pcap(); }, {"too long"}));
    BOOST_TEST(throws<lockstep::error>([] { traffic().save_svg("/dev/null/a.svg"); }, {"cannot write", "a.svg"}));
}

BOOST_AUTO_TEST_CASE(faults_are_drawn_but_neither_compared_nor_printed)
{
    test_context ctx;
    auto& net = ctx.network();
    const auto app = net.add_host("app.test", "10.0.0.1");
    net.hold_one_way(app, net.local_host());
    net.record_traffic();
    const auto db = net.add_host("db.test", "10.0.0.2");
    udp::socket sender(app.context(), udp::v4());
    net.partition(app, db);
    sender.send_to(asio::buffer("<b>&\1", 5), {asio::ip::make_address("10.0.0.2"), 53});
    ctx.advance(1s);
    net.heal(app, db);
    net.crash(db);
    net.restart(db);

    const traffic& seen = net.traffic();
    BOOST_TEST_REQUIRE(seen.changes.size() == 5U);
    BOOST_TEST(seen.changes[0].kind == network_change_kind::hold);
    BOOST_TEST((seen.changes[2] == lockstep::network_change{1s, 2, network_change_kind::heal, "app.test", "db.test"}));
    BOOST_TEST(seen == traffic{seen.packets});
    BOOST_TEST(mentions(seen.svg(), {">app.test<", ">db.test<", ">partition<", ">heal<", ">crash<", ">restart<",
                                     R"(>lost "&lt;b&gt;&amp;\001"<)"}));
    BOOST_TEST(occurrences(seen.svg(), ">10.0.0.") == 0U);
}

BOOST_AUTO_TEST_CASE(a_long_record_is_drawn_at_both_ends)
{
    traffic record;
    for (int number = 0; number < 1200; ++number)
        record.packets.push_back({0s, packet_kind::data, "tcp", "[::1]:50000", "[::1]:80", std::to_string(number)});

    const std::string picture = record.svg();
    BOOST_TEST(mentions(picture, {">[::1]:80<", "\"499\"", "200 packets are left out", "\"700\""}));
    BOOST_TEST(occurrences(picture, ">50000<") == 1000U);
}

BOOST_AUTO_TEST_CASE(each_thread_and_host_has_a_track)
{
    lockstep::trace log;
    log.steps = {{.thread = 1}, {.thread = 2}, {.thread = 2}, {.thread = 2}};
    log.steps.back().host = "db.test";

    BOOST_TEST(mentions(log.json(), {R"("name":"thread 1")", R"("name":"thread 2 on host db.test")"}));
    BOOST_TEST(occurrences(log.json(), R"("name":"thread 2")") == 1U);
}

BOOST_AUTO_TEST_SUITE_END()
