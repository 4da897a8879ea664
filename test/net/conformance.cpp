// Each test runs on a plain io_context over the kernel's loopback, and then on the simulation, for IPv4 and IPv6.

#include "net/common.hpp"

#include <poll.h>
#include <sys/stat.h>

#include <filesystem>

namespace {

struct stage
{
    asio::io_context& io;
    asio::ip::address loopback;

    [[nodiscard]] tcp::endpoint any_port() const { return {loopback, 0}; }
    [[nodiscard]] tcp protocol() const { return any_port().protocol(); }
    [[nodiscard]] connection connect() const { return {io, io, any_port()}; }
    [[nodiscard]] udp::socket datagram_socket() const { return {io, udp::endpoint(loopback, 0)}; }

    void run() const
    {
        io.restart();
        io.run();
    }

    void poll() const
    {
        io.restart();
        io.poll();
    }
};

bool kernel_has(const asio::ip::address& loopback)
{
    asio::io_context io;
    udp::socket probe(io);
    const udp::endpoint wanted(loopback, 0);
    error_code error;
    probe.open(wanted.protocol(), error); // NOLINT(bugprone-unused-return-value): it is `error`
    probe.bind(wanted, error);            // NOLINT(bugprone-unused-return-value)
    return !error;
}

void on_both(void (*test)(const stage&))
{
    for (const auto& loopback : {asio::ip::make_address("127.0.0.1"), asio::ip::make_address("::1")}) {
        if (kernel_has(loopback)) {
            BOOST_TEST_INFO_SCOPE("on the kernel's " << loopback);
            asio::io_context io;
            test({io, loopback});
        }
        BOOST_TEST_INFO_SCOPE("on the simulated " << loopback);
        test_context ctx;
        test({ctx, loopback});
        ctx.verify();
        BOOST_TEST(ctx.network().open_sockets() == 0U);
    }
}

/// Waits until the peer's reset has come.
void await_hang_up(tcp::socket& socket)
{
    pollfd watched{socket.native_handle(), 0, 0};
    BOOST_REQUIRE(::poll(&watched, 1, 10'000) == 1);
}

} // namespace

#define ON_BOTH(name)                                                                                                  \
    static void name##_on(const stage& on);                                                                            \
    BOOST_AUTO_TEST_CASE(name)                                                                                         \
    {                                                                                                                  \
        on_both(name##_on);                                                                                            \
    }                                                                                                                  \
    static void name##_on(const stage& on)

BOOST_AUTO_TEST_SUITE(conformance)

ON_BOTH(an_asynchronous_connect_meets_an_accept)
{
    tcp::acceptor acceptor(on.io, on.any_port());
    tcp::socket client(on.io);
    tcp::socket server(on.io);
    tcp::endpoint peer;
    outcome accepted;
    outcome connected;

    acceptor.async_accept(server, peer, accepted());
    client.async_connect(acceptor.local_endpoint(), connected());
    on.run();

    BOOST_TEST(!accepted.error);
    BOOST_TEST(!connected.error);
    BOOST_TEST(peer == client.local_endpoint());
    BOOST_TEST(peer.address() == on.loopback);
    BOOST_TEST(server.remote_endpoint() == peer);
    BOOST_TEST(server.local_endpoint() == client.remote_endpoint());
}

ON_BOTH(a_port_with_no_listener_refuses)
{
    const tcp::socket holder(on.io, on.any_port());
    tcp::socket client(on.io);
    outcome connected;

    client.async_connect(holder.local_endpoint(), connected());
    on.run();

    BOOST_TEST(said(connected.error) == said(errors::connection_refused));
    BOOST_TEST(throws<std::exception>([&] { tcp::socket(on.io).connect(holder.local_endpoint()); }, {"refused"}));
    BOOST_TEST(throws<std::exception>([&] { client.remote_endpoint(); }, {"not connected"}));
}

ON_BOTH(a_full_backlog_leaves_a_connect_waiting)
{
    tcp::acceptor acceptor(on.io, on.protocol());
    acceptor.bind(on.any_port());
    acceptor.listen(1);
    std::array clients{tcp::socket(on.io), tcp::socket(on.io), tcp::socket(on.io)};
    outcome third;

    clients[0].connect(acceptor.local_endpoint());
    clients[1].connect(acceptor.local_endpoint());
    clients[2].async_connect(acceptor.local_endpoint(), third());
    on.poll();
    BOOST_TEST(!third.done);

    BOOST_TEST(acceptor.accept().remote_endpoint() == clients[0].local_endpoint());
    on.run();
    BOOST_TEST((third.done && !third.error));
}

ON_BOTH(an_address_in_use_is_refused_and_so_is_the_wildcard_over_it)
{
    const tcp::acceptor first(on.io, on.any_port());
    const tcp::endpoint wildcard(on.protocol(), first.local_endpoint().port());

    BOOST_TEST(throws<std::exception>([&] { tcp::acceptor(on.io, first.local_endpoint()); }, {"already in use"}));
    BOOST_TEST(throws<std::exception>([&] { tcp::socket(on.io, wildcard); }, {"already in use"}));
}

ON_BOTH(a_server_that_closed_first_needs_reuse_address_to_come_back)
{
    connection link = on.connect();
    const tcp::endpoint address = link.acceptor.local_endpoint();
    link.acceptor.close();
    link.server.close();
    BOOST_TEST(read_some(link.client) == said(errors::eof));
    link.client.close();

    BOOST_TEST(throws<std::exception>([&] { tcp::acceptor(on.io, address, false); }, {"already in use"}));
    BOOST_TEST(tcp::acceptor(on.io, address, true).is_open());
}

ON_BOTH(buffers_are_gathered_scattered_and_peeked_at)
{
    connection link = on.connect();
    const std::array pieces{asio::buffer("ab", 2), asio::buffer("", 0), asio::buffer("cdefg", 5)};
    std::string head(1, ' ');
    std::string tail(3, ' ');

    BOOST_TEST(link.client.write_some(pieces) == 7U);
    BOOST_TEST(read_some(link.server, 3, tcp::socket::message_peek) == "abc");
    BOOST_TEST(link.server.available() == 7U);
    BOOST_TEST(link.server.read_some(std::array{asio::buffer(head), asio::buffer(tail)}) == 4U);

    BOOST_TEST(head + '|' + tail == "a|bcd");
    BOOST_TEST(link.server.available() == 3U);
    BOOST_TEST(!link.server.at_mark());
}

ON_BOTH(a_wait_ends_when_the_socket_is_ready_and_takes_nothing)
{
    connection link = on.connect();
    outcome readable;
    outcome writable;

    link.server.async_wait(tcp::socket::wait_read, readable());
    link.server.async_wait(tcp::socket::wait_write, writable());
    on.poll();
    BOOST_TEST((writable.done && !readable.done));

    write_all(link.client, "x");
    on.run();
    link.server.async_wait(tcp::socket::wait_read, readable());
    on.run();
    BOOST_TEST((readable.done && !readable.error));
    BOOST_TEST(read_some(link.server) == "x");
}

ON_BOTH(a_writer_is_held_back_until_the_peer_reads)
{
    connection link = on.connect();
    link.client.set_option(tcp::socket::send_buffer_size(65'536));
    const std::string sent = pattern(3'000'000);
    std::string received(sent.size(), ' ');
    outcome written;
    outcome read;

    link.client.async_write_some(asio::buffer(sent), written());
    on.run();
    BOOST_TEST((written.size > 0 && written.size < sent.size() / 2));

    const asio::const_buffer rest = asio::buffer(sent) + written.size;
    asio::async_write(link.client, rest, written());
    on.poll();
    BOOST_TEST(!written.done);

    asio::async_read(link.server, asio::buffer(received), read());
    on.run();
    BOOST_TEST(!written.error);
    BOOST_TEST((received == sent));
}

ON_BOTH(a_socket_that_does_not_block_says_so)
{
    connection link = on.connect();
    link.client.non_blocking(true);
    link.acceptor.non_blocking(true);

    BOOST_TEST(read_some(link.client) == said(errors::would_block));
    BOOST_TEST(said(try_write(link.client, pattern(16'000'000))) == said(errors::would_block));
    BOOST_TEST(throws<std::exception>([&] { link.acceptor.accept(); }, {said(errors::would_block)}));
}

ON_BOTH(a_half_closed_connection_still_carries_the_reply)
{
    connection link = on.connect();

    write_all(link.client, "request");
    link.client.shutdown(tcp::socket::shutdown_send);

    BOOST_TEST(read_some(link.server) == "request");
    BOOST_TEST(read_some(link.server) == said(errors::eof));
    BOOST_TEST(!try_write(link.server, "reply"));
    BOOST_TEST(read_some(link.client) == "reply");
    BOOST_TEST(said(try_write(link.client, "more")) == said(errors::broken_pipe));
}

ON_BOTH(a_close_still_delivers_what_was_waiting_to_be_sent)
{
    connection link = on.connect();
    const std::string sent = pattern(3'000'000);
    link.client.non_blocking(true);
    const std::size_t taken = link.client.write_some(asio::buffer(sent));
    link.client.close();

    std::string received(sent.size() + 1, ' ');
    error_code ending;
    received.resize(asio::read(link.server, asio::buffer(received), ending));
    BOOST_TEST(said(ending) == said(errors::eof));
    BOOST_TEST((received == sent.substr(0, taken)));
}

ON_BOTH(a_close_with_unread_data_resets)
{
    connection link = on.connect();
    write_all(link.client, "unread");
    link.server.wait(tcp::socket::wait_read);

    link.server.close();

    BOOST_TEST(read_some(link.client) == said(errors::connection_reset));
    BOOST_TEST(read_some(link.client) == said(errors::eof));
    BOOST_TEST(said(try_write(link.client, "x")) == said(errors::broken_pipe));
}

ON_BOTH(a_close_with_no_linger_resets_a_waiting_read)
{
    connection link = on.connect();
    char byte = 0;
    outcome read;
    link.client.async_read_some(asio::buffer(&byte, 1), read());

    link.server.set_option(tcp::socket::linger(true, 0));
    link.server.close();
    on.run();

    BOOST_TEST(said(read.error) == said(errors::connection_reset));
}

ON_BOTH(the_second_write_to_a_closed_peer_is_a_broken_pipe)
{
    connection link = on.connect();
    link.server.close();
    link.client.wait(tcp::socket::wait_read);

    BOOST_TEST(!try_write(link.client, "first"));
    await_hang_up(link.client);
    BOOST_TEST(said(try_write(link.client, "second")) == said(errors::broken_pipe));
}

ON_BOTH(closing_a_listener_resets_what_it_has_not_accepted)
{
    tcp::acceptor acceptor(on.io, on.any_port());
    tcp::socket client(on.io);
    client.connect(acceptor.local_endpoint());
    acceptor.wait(tcp::acceptor::wait_read);

    acceptor.close();

    BOOST_TEST(read_some(client) == said(errors::connection_reset));
}

ON_BOTH(cancel_close_and_a_slot_each_abort_a_wait)
{
    connection link = on.connect();
    tcp::socket next(on.io);
    asio::cancellation_signal signal;
    char byte = 0;
    std::array<outcome, 3> waits;
    link.client.async_read_some(asio::buffer(&byte, 1), waits[0]());
    link.acceptor.async_accept(next, waits[1]());
    link.server.async_read_some(asio::buffer(&byte, 1), asio::bind_cancellation_slot(signal.slot(), waits[2]()));

    link.client.cancel();
    link.acceptor.close();
    signal.emit(asio::cancellation_type::total);
    on.run();

    for (const outcome& each : waits)
        BOOST_TEST(said(each.error) == said(errors::operation_aborted));
    write_all(link.client, "alive");
    BOOST_TEST(read_some(link.server) == "alive");
}

ON_BOTH(options_read_back_and_an_accepted_socket_inherits_them)
{
    tcp::acceptor acceptor(on.io, on.any_port());
    acceptor.set_option(tcp::no_delay(true));
    acceptor.set_option(tcp::socket::keep_alive(true));
    acceptor.set_option(tcp::socket::linger(true, 7));
    acceptor.set_option(tcp::socket::receive_buffer_size(50'000));
    acceptor.set_option(asio::ip::unicast::hops(9));
    tcp::socket client(on.io);
    client.connect(acceptor.local_endpoint());
    const tcp::socket server = acceptor.accept();
    const auto get = [](const tcp::socket& socket, auto option) {
        socket.get_option(option);
        return option;
    };

    BOOST_TEST(get(server, tcp::no_delay()).value());
    BOOST_TEST(get(server, tcp::socket::keep_alive()).value());
    BOOST_TEST(get(server, tcp::socket::linger()).timeout() == 7);
    BOOST_TEST(get(server, tcp::socket::receive_buffer_size()).value() == 50'000);
    BOOST_TEST(get(server, asio::ip::unicast::hops()).value() == 9);
    BOOST_TEST(!get(client, tcp::no_delay()).value());
}

ON_BOTH(a_low_watermark_delays_readiness)
{
    connection link = on.connect();
    link.client.set_option(tcp::no_delay(true));
    link.server.set_option(tcp::socket::receive_low_watermark(4));
    outcome readable;
    link.server.async_wait(tcp::socket::wait_read, readable());

    write_all(link.client, "abc");
    on.poll();
    BOOST_TEST(!readable.done);

    write_all(link.client, "d");
    on.run();
    BOOST_TEST(read_some(link.server) == "abcd");
}

ON_BOTH(a_receive_timeout_ends_a_blocking_call_with_what_has_come)
{
    connection link = on.connect();
    const int server = link.server.native_handle();
    const timeval brief{0, 1000};
    ::setsockopt(server, SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief);
    std::array<char, 8> room{};

    BOOST_TEST((::read(server, room.data(), room.size()) == -1 && errno == EAGAIN));
    write_all(link.client, "abc");
    link.server.wait(tcp::socket::wait_read);
    BOOST_TEST(::recv(server, room.data(), room.size(), MSG_WAITALL) == 3);
}

ON_BOTH(a_released_socket_lives_on_as_a_generic_one)
{
    connection link = on.connect();
    const asio::generic::stream_protocol protocol(on.protocol());
    asio::generic::stream_protocol::socket general(on.io, protocol, link.client.release());
    outcome readable;
    general.async_wait(tcp::socket::wait_read, readable());

    write_all(link.server, "hello");
    on.run();

    BOOST_TEST(read_some(general) == "hello");
    BOOST_TEST((general.remote_endpoint() == asio::generic::stream_protocol::endpoint(link.server.local_endpoint())));
}

ON_BOTH(datagrams_keep_their_boundaries_and_are_cut_to_fit)
{
    udp::socket sender = on.datagram_socket();
    udp::socket receiver = on.datagram_socket();
    std::string bytes(3, ' ');
    udp::endpoint from;
    outcome received;
    receiver.async_receive_from(asio::buffer(bytes), from, received());

    for (const std::string_view each : {"truncated", "", "third"})
        sender.send_to(asio::buffer(each), receiver.local_endpoint());
    on.run();

    BOOST_TEST((!received.error && received.size == 3));
    BOOST_TEST(bytes == "tru");
    BOOST_TEST(from == sender.local_endpoint());
    BOOST_TEST(read_some(receiver).empty());
    BOOST_TEST(read_some(receiver, 2, udp::socket::message_peek) == "th");
    BOOST_TEST(receiver.available() == 5U);

    iovec room{bytes.data(), 2};
    msghdr message{nullptr, 0, &room, 1, nullptr, 0, 0};
    BOOST_TEST(::recvmsg(receiver.native_handle(), &message, MSG_TRUNC) == 5);
    BOOST_TEST(message.msg_flags == MSG_TRUNC);
}

ON_BOTH(a_datagram_has_a_largest_size)
{
    udp::socket socket = on.datagram_socket();
    const std::string bytes(on.loopback.is_v4() ? 65'508 : 65'528, 'x');

    BOOST_TEST(throws<std::exception>([&] { socket.send_to(asio::buffer(bytes), socket.local_endpoint()); }, {"long"}));
    socket.send_to(asio::buffer(bytes) + 1, socket.local_endpoint());
    BOOST_TEST(read_some(socket, 70'000).size() == bytes.size() - 1);
}

ON_BOTH(a_connected_datagram_socket_ignores_others_and_hears_of_refusal)
{
    udp::socket choosy = on.datagram_socket();
    udp::socket chosen = on.datagram_socket();
    udp::socket stranger = on.datagram_socket();
    choosy.connect(chosen.local_endpoint());
    stranger.connect(choosy.local_endpoint());

    stranger.send(asio::buffer("no", 2));
    BOOST_TEST(read_some(stranger) == said(errors::connection_refused));

    chosen.send_to(asio::buffer("yes", 3), choosy.local_endpoint());
    BOOST_TEST(read_some(choosy) == "yes");
}

ON_BOTH(a_pair_of_unix_sockets_has_back_pressure_and_no_grace_after_close)
{
    local_stream::socket one(on.io);
    local_stream::socket other(on.io);
    asio::local::connect_pair(one, other);
    const std::string sent = pattern(3'000'000);
    std::string received(sent.size(), ' ');
    outcome written;
    outcome read;

    asio::async_write(one, asio::buffer(sent), written());
    on.poll();
    BOOST_TEST(!written.done);
    asio::async_read(other, asio::buffer(received), read());
    on.run();
    BOOST_TEST((received == sent));

    other.close();
    BOOST_TEST(said(try_write(one, "x")) == said(errors::broken_pipe));
    BOOST_TEST(read_some(one) == said(errors::eof));
}

ON_BOTH(a_unix_path_is_missing_then_served_then_stale)
{
    const std::string path = std::filesystem::temp_directory_path() / ("lockstep-" + std::to_string(::getpid()));
    const auto connect = [&] {
        local_stream::socket client(on.io);
        client.connect(path);
        return client;
    };
    BOOST_TEST(throws<std::exception>(connect, {"No such file"}));

    local_stream::acceptor acceptor(on.io, path);
    local_stream::socket client = connect();
    local_stream::socket server = acceptor.accept();
    write_all(client, "hello");
    BOOST_TEST(read_some(server) == "hello");
    BOOST_TEST(client.remote_endpoint().path() == path);
    BOOST_TEST(server.remote_endpoint().path().empty());
    BOOST_TEST(throws<std::exception>([&] { local_stream::acceptor(on.io, path); }, {"already in use"}));

    acceptor.close();
    BOOST_TEST(throws<std::exception>(connect, {"refused"}));
    std::filesystem::remove(path);
}

ON_BOTH(fstat_knows_an_open_socket)
{
    udp::socket socket = on.datagram_socket();
    const int descriptor = socket.native_handle();
    struct stat status{};
    BOOST_TEST((::fstat(descriptor, &status) == 0 && S_ISSOCK(status.st_mode)));
    socket.close();
    BOOST_TEST((::fstat(descriptor, &status) == -1 && errno == EBADF));
}

ON_BOTH(a_number_resolves_to_itself)
{
    tcp::resolver resolver(on.io);
    tcp::resolver::results_type found;

    resolver.async_resolve(on.loopback.to_string(), "81", tcp::resolver::numeric_host,
                           [&](error_code, const tcp::resolver::results_type& results) { found = results; });
    on.run();

    BOOST_REQUIRE(found.size() == 1U);
    BOOST_TEST(found.begin()->endpoint() == tcp::endpoint(on.loopback, 81));
    BOOST_TEST(throws<std::exception>([&] { resolver.resolve("localhost", "81", tcp::resolver::numeric_host); },
                                      {said(errors::host_not_found)}));
}

BOOST_AUTO_TEST_SUITE_END()
