// Hosts, names, links, faults and the record of the traffic.

#include "net/common.hpp"

#include <lockstep/detail/core/context_hooks.hpp>

#include <netinet/tcp.h>

#include <csignal>
#include <set>

namespace {

using lockstep::packet_kind;
using lockstep::socket_call;
using lockstep::usage_error;

struct two_hosts
{
    explicit two_hosts(const lockstep::context_options& options = {}) : ctx(options) {}

    [[nodiscard]] connection connect() const { return {app.context(), db.context(), service}; }

    /// Sends numbered datagrams, one a millisecond, and returns the numbers that arrive.
    std::vector<int> send_numbers(int count)
    {
        udp::socket sender(app.get_executor(), udp::v4());
        udp::socket receiver(db.get_executor(), {udp::v4(), 53});
        std::vector<int> arrived;
        for (int number = 0; number < count + 100; ++number) {
            if (number < count)
                sender.send_to(asio::buffer(std::to_string(number)), {db.address(), 53});
            ctx.advance(1ms);
            while (receiver.available() != 0)
                arrived.push_back(std::stoi(read_some(receiver)));
        }
        return arrived;
    }

    /// Starts a lookup, whose addresses or error end up in `answer`.
    void look_up(tcp::resolver& resolver, const std::string& name, std::string& answer)
    {
        resolver.async_resolve(name, "80", [this, &answer](error_code error, const tcp::resolver::results_type& all) {
            answer = error ? said(error) + ' ' : "";
            for (const auto& each : all)
                answer += each.endpoint().address().to_string() + ' ';
            answer += "at " + lockstep::detail::format_duration(ctx.elapsed());
        });
    }

    test_context ctx;
    lockstep::network& net = ctx.network();
    lockstep::host app = net.add_host("app.test", "10.0.0.1");
    lockstep::host db = net.add_host("db.test", {"10.0.0.2", "fd00::2"});
    tcp::endpoint service{db.address(), 5432};
    char byte = 0;
    asio::mutable_buffer one_byte{&byte, 1};
    outcome result;
};

} // namespace

BOOST_FIXTURE_TEST_SUITE(hosts, two_hosts)

BOOST_AUTO_TEST_CASE(a_socket_belongs_to_its_executors_host_whenever_it_is_opened)
{
    const tcp::acceptor acceptor(db.get_executor(), {tcp::v4(), 5432});
    tcp::socket on_app(asio::make_strand(app.get_executor()));
    tcp::socket on_context(ctx);
    asio::generic::stream_protocol::socket general(app.get_executor());

    on_context.connect(service);
    on_app.connect(service);
    general.connect(service);

    BOOST_TEST(on_app.local_endpoint() == tcp::endpoint(app.address(), 49152));
    BOOST_TEST(on_context.local_endpoint() == tcp::endpoint(net.local_host().address(), 49152));
    BOOST_TEST((general.local_endpoint() == decltype(general)::endpoint_type(tcp::endpoint(app.address(), 49153))));
}

BOOST_AUTO_TEST_CASE(each_host_has_its_own_ports_loopback_and_paths)
{
    const tcp::endpoint loopback(asio::ip::address_v4::loopback(), 5432);
    const tcp::acceptor private_one(db.context(), loopback);
    const local_stream::acceptor path(db.context(), "/run/db");

    BOOST_TEST(throws<std::exception>([&] { tcp::socket(app.context()).connect(loopback); }, {"refused"}));
    BOOST_TEST(throws<std::exception>([&] { tcp::socket(app.context()).connect(service); }, {"refused"}));
    BOOST_TEST(throws<std::exception>([&] { local_stream::socket(app.context()).connect("/run/db"); }, {"No such"}));
    BOOST_TEST(throws<std::exception>([&] { tcp::socket(app.context(), service); }, {"Cannot assign"}));
    BOOST_TEST(tcp::acceptor(app.context(), loopback).is_open());
}

BOOST_AUTO_TEST_CASE(an_ipv6_wildcard_takes_both_versions_unless_told_not_to)
{
    tcp::acceptor both(db.context(), {tcp::v6(), 5432});
    tcp::socket(app.context()).connect(service);
    tcp::socket(ctx).connect({db.addresses().at(1), 5432});
    BOOST_TEST(both.accept().remote_endpoint().address().to_string() == "::ffff:10.0.0.1");
    BOOST_TEST(both.accept().remote_endpoint().address().to_string() == "2001:db8::fffe");

    tcp::acceptor only(db.context(), tcp::v6());
    only.set_option(asio::ip::v6_only(true));
    only.bind({tcp::v6(), 1});
    only.listen();
    BOOST_TEST(throws<std::exception>([&] { tcp::socket(ctx).connect({db.address(), 1}); }, {"refused"}));
}

BOOST_AUTO_TEST_CASE(an_address_of_no_host_is_unreachable)
{
    tcp::socket client(ctx);
    client.async_connect({asio::ip::make_address("10.0.0.3"), 80}, result());
    ctx.run();
    BOOST_TEST(said(result.error) == said(errors::network_unreachable));
}

BOOST_AUTO_TEST_CASE(a_hosts_context_shares_the_queue_and_the_clock)
{
    std::string order;
    after(db.context(), 1h, [&] { order += 'c'; });
    after(ctx, 1h, [&] { order += 'd'; });
    post(ctx, [&] { order += 'a'; });
    post(app.context(), [&] { order += 'b'; });

    app.context().run();

    BOOST_TEST(order == "abcd");
    BOOST_TEST(ctx.elapsed() == 1h);
    BOOST_TEST(lockstep::detail::as_test_context(db.context()) == &ctx);
}

BOOST_AUTO_TEST_CASE(servers_on_two_hosts_can_each_wait_for_a_signal)
{
    asio::signal_set on_app(app.context(), SIGUSR1);
    asio::signal_set on_db(db.context(), SIGUSR1);
    int told = 0;
    for (asio::signal_set* each : {&on_app, &on_db})
        each->async_wait([&](error_code, int) { ++told; });
    BOOST_TEST(ctx.pending().descriptors == 0U);

    std::raise(SIGUSR1);
    ctx.run();

    BOOST_TEST(told == 2);
}

BOOST_AUTO_TEST_CASE(a_broadcast_reaches_every_host_and_a_multicast_its_members)
{
    const auto group = asio::ip::make_address("239.1.1.1");
    udp::socket sender(ctx, udp::v4());
    udp::socket member(app.context(), {udp::v4(), 9});
    udp::socket other(db.context(), {udp::v4(), 9});
    member.set_option(asio::ip::multicast::join_group(group));
    const auto broadcast = [&] { sender.send_to(asio::buffer("all", 3), {asio::ip::address_v4::broadcast(), 9}); };

    sender.send_to(asio::buffer("some", 4), {group, 9});
    BOOST_TEST(throws<std::exception>(broadcast, {"Permission denied"}));
    sender.set_option(udp::socket::broadcast(true));
    broadcast();

    BOOST_TEST(read_some(member) == "some");
    BOOST_TEST(read_some(member) == "all");
    BOOST_TEST(read_some(other) == "all");
}

BOOST_AUTO_TEST_CASE(bad_arguments_are_named)
{
    BOOST_TEST(throws<usage_error>([&] { net.add_host("DB.test."); }, {"already a host"}));
    BOOST_TEST(throws<usage_error>([&] { net.add_host("a\nb"); }, {"\"a\\x0ab\"", "no host name"}));
    BOOST_TEST(throws<usage_error>([&] { net.add_host("10.0.0.9"); }, {"no host name"}));
    BOOST_TEST(throws<usage_error>([&] { net.add_host(""); }, {"no host name"}));
    BOOST_TEST(throws<usage_error>([&] { net.add_host("localhost"); }, {"loopback"}));
    BOOST_TEST(throws<usage_error>([&] { net.add_host("x", "10.0.0.9:80"); }, {"no IP address"}));
    BOOST_TEST(throws<usage_error>([&] { net.add_host("x", "127.0.0.2"); }, {"cannot name one host"}));
    BOOST_TEST(throws<usage_error>([&] { net.add_host("x", db.address()); }, {"belongs to \"db.test\""}));
    BOOST_TEST(throws<usage_error>([&] { net.link(app, db).latency(-1ms); }, {"latency()", "-1 ms"}));
    BOOST_TEST(throws<usage_error>([&] { net.link(app, db).loss(5); }, {"loss()", "from 0 to 1"}));
    BOOST_TEST(throws<usage_error>([&] { app.limit_reads(0); }, {"limit_reads()"}));
    BOOST_TEST(throws<usage_error>([&] { app.fail(socket_call::read, 0, errors::timed_out); }, {"from 1"}));
    BOOST_TEST(throws<usage_error>([&] { app.fail(socket_call::read, 1, errors::eof); }, {"close the peer"}));
    BOOST_TEST(throws<usage_error>([&] { net.restart(db); }, {"is running"}));
    BOOST_TEST(throws<usage_error>([&] { static_cast<void>(net.traffic()); }, {"record_traffic()"}));
    tcp::socket closed(ctx);
    BOOST_TEST(throws<usage_error>([&] { net.reset(closed); }, {"not open"}));
    BOOST_TEST(net.add_host("x").address().to_string() == "198.18.0.3");

    std::thread([&] {
        BOOST_TEST(throws<usage_error>([&] { net.crash(db); }, {"crash()", "second thread"}));
        test_context other;
        BOOST_TEST(throws<usage_error>([&] { other.network().crash(db); }, {"another test_context"}));
    }).join();
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(names, two_hosts)

BOOST_AUTO_TEST_CASE(lookups_take_virtual_time_one_after_another)
{
    net.lookup_time(1s);
    net.set_name("pool.test", {"10.0.0.2", "10.0.0.1"});
    tcp::resolver resolver(app.get_executor());
    std::array<std::string, 5> answers;

    look_up(resolver, "10.9.9.9", answers[0]);
    look_up(resolver, "localhost", answers[1]);
    look_up(resolver, "DB.test.", answers[2]);
    look_up(resolver, "nobody.invalid", answers[3]);
    look_up(resolver, "pool.test", answers[4]);
    ctx.run();

    BOOST_TEST(answers[0] == "10.9.9.9 at 0 s");
    BOOST_TEST(answers[1] == "127.0.0.1 ::1 at 0 s");
    BOOST_TEST(answers[2] == "10.0.0.2 fd00::2 at 1 s");
    BOOST_TEST(answers[3] == said(errors::host_not_found) + " at 2 s");
    BOOST_TEST(answers[4] == "10.0.0.2 10.0.0.1 at 3 s");
}

BOOST_AUTO_TEST_CASE(a_cancel_stops_only_the_lookups_that_have_not_begun)
{
    net.lookup_time(1s);
    tcp::resolver resolver(ctx);
    std::string begun;
    std::string queued;
    look_up(resolver, "app.test", begun);
    look_up(resolver, "app.test", queued);

    ctx.advance(1ms);
    resolver.cancel();
    ctx.run();

    BOOST_TEST(begun == "10.0.0.1 at 1 s");
    BOOST_TEST(queued == said(errors::operation_aborted) + " at 1 s");
}

BOOST_AUTO_TEST_CASE(synchronous_and_reverse_lookups_move_the_clock)
{
    net.lookup_time(1s);
    udp::resolver resolver(ctx);

    BOOST_TEST(resolver.resolve(udp::v6(), "db.test", "53").begin()->endpoint() ==
               udp::endpoint(db.addresses().at(1), 53));
    BOOST_TEST(resolver.resolve({db.address(), 53}).begin()->host_name() == "db.test");
    BOOST_TEST(resolver.resolve({asio::ip::make_address("10.9.9.9"), 53}).begin()->host_name() == "10.9.9.9");
    BOOST_TEST(ctx.elapsed() == 3s);

    BOOST_TEST(resolver.resolve("", "53", udp::resolver::passive).begin()->endpoint() == udp::endpoint(udp::v4(), 53));
    BOOST_TEST(throws<std::exception>([&] { resolver.resolve(udp::v6(), "app.test", "53"); }, {"not found"}));
    BOOST_TEST(throws<std::exception>([&] { resolver.resolve("db.test", "no-such-service"); }, {"Service not found"}));
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(links, two_hosts)

BOOST_AUTO_TEST_CASE(a_connect_takes_a_round_trip_and_data_one_way)
{
    net.link_one_way(app, db).latency(20ms);
    net.link_one_way(db, app).latency(1500ns);
    tcp::acceptor acceptor(db.context(), service);
    tcp::socket client(app.context());
    tcp::socket server(db.context());
    outcome accepted;

    acceptor.async_accept(server, accepted());
    client.async_connect(service, result());
    ctx.run();
    BOOST_TEST(result.time == 20ms + 1500ns);
    BOOST_TEST(accepted.time == 40ms + 1500ns);

    write_all(client, "x");
    BOOST_TEST(server.available() == 0U);
    BOOST_TEST(read_some(server) == "x");
    BOOST_TEST(ctx.elapsed() == 60ms + 1500ns);
}

BOOST_AUTO_TEST_CASE(bandwidth_sets_how_long_a_transfer_takes)
{
    connection link = connect();
    net.link(app, db).latency(10ms).bandwidth(1'000'000);
    const std::string sent = pattern(5'000'000);
    std::string received(sent.size(), ' ');
    outcome written;

    asio::async_write(link.client, asio::buffer(sent), written());
    asio::async_read(link.server, asio::buffer(received), result());
    ctx.run();

    BOOST_TEST(result.time == 5s + 10ms);
    BOOST_TEST((received == sent));
}

BOOST_AUTO_TEST_CASE(jitter_and_loss_never_disturb_a_stream)
{
    connection link = connect();
    net.link(app, db).jitter(50ms).loss(0.5).duplication(0.5).reordering(0.5);
    const std::string sent = pattern(500);
    std::string received(sent.size(), ' ');

    for (const char each : sent)
        write_all(link.client, {&each, 1});
    asio::read(link.server, asio::buffer(received));

    BOOST_TEST(received == sent);
    BOOST_TEST((ctx.elapsed() > 45ms && ctx.elapsed() <= 50ms));
}

BOOST_AUTO_TEST_CASE(datagrams_are_lost_doubled_and_overtaken_as_often_as_asked)
{
    net.link(app, db).loss(0.25);
    std::vector<int> arrived = send_numbers(2000);
    BOOST_TEST((arrived.size() > 1400 && arrived.size() < 1600 && std::ranges::is_sorted(arrived)));

    net.link(app, db).loss(0).duplication(0.25);
    arrived = send_numbers(2000);
    BOOST_TEST((arrived.size() > 2400 && arrived.size() < 2600));
    BOOST_TEST(std::set(arrived.begin(), arrived.end()).size() == 2000U);

    net.link(app, db).duplication(0).reordering(0.25);
    arrived = send_numbers(2000);
    BOOST_TEST((arrived.size() == 2000 && !std::ranges::is_sorted(arrived)));
}

BOOST_AUTO_TEST_CASE(a_full_buffer_drops_datagrams)
{
    udp::socket socket(ctx, {asio::ip::address_v4::loopback(), 9});
    net.record_traffic();
    for (int count = 0; count < 300; ++count)
        socket.send_to(one_byte, socket.local_endpoint());
    BOOST_TEST(net.traffic().count(packet_kind::lost) == 44U);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_CASE(the_seed_alone_decides_what_is_lost)
{
    const auto arrivals = [](std::uint64_t seed) {
        two_hosts test({.seed = seed});
        test.net.link(test.app, test.db).loss(0.5).jitter(5ms);
        return test.send_numbers(100);
    };
    BOOST_TEST(arrivals(1) == arrivals(1));
    BOOST_TEST(arrivals(1) != arrivals(2));
}

BOOST_FIXTURE_TEST_SUITE(faults, two_hosts)

BOOST_AUTO_TEST_CASE(a_partition_stalls_a_stream_and_loses_datagrams)
{
    connection link = connect();
    net.link(app, db).latency(1ms);
    write_all(link.client, "in flight ");
    net.partition(app, db);
    write_all(link.client, "and later");

    BOOST_TEST(send_numbers(5).empty());
    BOOST_TEST(link.server.available() == 0U);

    net.heal(app, db);
    ctx.advance(1ms);
    BOOST_TEST(read_some(link.server) == "in flight and later");
    BOOST_TEST(send_numbers(5).size() == 5U);
}

BOOST_AUTO_TEST_CASE(a_partition_can_be_one_way)
{
    connection link = connect();
    net.partition_one_way(db, app);

    write_all(link.client, "ping");
    write_all(link.server, "pong");
    BOOST_TEST(read_some(link.server) == "ping");
    BOOST_TEST(link.client.available() == 0U);

    net.heal_one_way(db, app);
    BOOST_TEST(read_some(link.client) == "pong");
}

BOOST_AUTO_TEST_CASE(unanswered_data_times_out_as_on_linux)
{
    connection link = connect();
    net.partition(app, db);
    write_all(link.client, "x");

    BOOST_TEST(read_some(link.client) == said(errors::timed_out));
    BOOST_TEST(ctx.elapsed() == 924'600ms);
}

BOOST_AUTO_TEST_CASE(keep_alive_finds_a_dead_peer)
{
    connection link = connect();
    link.client.set_option(tcp::socket::keep_alive(true));
    const int idle = 10;
    ::setsockopt(link.client.native_handle(), IPPROTO_TCP, TCP_KEEPIDLE, &idle, sizeof idle);
    link.client.async_read_some(one_byte, result());

    net.crash(db);
    ctx.run();

    BOOST_TEST(said(result.error) == said(errors::timed_out));
    BOOST_TEST(result.time == 10s + 9 * 75s);
}

BOOST_AUTO_TEST_CASE(a_hold_keeps_everything_until_it_is_released)
{
    connection link = connect();
    udp::socket receiver(db.context(), {udp::v4(), 53});
    net.hold(app, db);
    write_all(link.client, "stream");
    udp::socket(app.context(), udp::v4()).send_to(asio::buffer("datagram", 8), {db.address(), 53});

    ctx.advance(24h);
    BOOST_TEST(link.server.available() + receiver.available() == 0U);

    net.release(app, db);
    BOOST_TEST(read_some(link.server) == "stream");
    BOOST_TEST(read_some(receiver) == "datagram");
    BOOST_TEST(ctx.elapsed() == 24h);
}

BOOST_AUTO_TEST_CASE(a_reset_reaches_both_ends_and_no_other_connection)
{
    connection link = connect();
    connection bystander(ctx);
    link.client.async_read_some(one_byte, result());

    BOOST_TEST(net.reset(db, app) == 1U);
    ctx.run();
    BOOST_TEST(said(result.error) == said(errors::connection_reset));
    BOOST_TEST(read_some(link.server) == said(errors::connection_reset));

    BOOST_TEST(!net.reset(link.client));
    BOOST_TEST(net.reset(bystander.server));
    BOOST_TEST(read_some(bystander.client) == said(errors::connection_reset));
}

BOOST_AUTO_TEST_CASE(a_crash_is_silent_until_the_host_is_back)
{
    connection link = connect();
    tcp::socket next(db.context());
    outcome accepted;
    outcome served;
    link.acceptor.async_accept(next, accepted());
    link.server.async_read_some(one_byte, served());
    link.client.async_read_some(one_byte, result());

    net.crash(db);
    ctx.advance(1h);
    BOOST_TEST(said(accepted.error) == said(errors::network_down));
    BOOST_TEST(said(served.error) == said(errors::network_down));
    BOOST_TEST(!result.done);

    net.restart(db);
    const tcp::acceptor reborn(db.context(), service, false);
    write_all(link.client, "still there?");
    ctx.run();
    BOOST_TEST(said(result.error) == said(errors::connection_reset));
}

BOOST_AUTO_TEST_CASE(a_connect_that_a_crash_overtakes_reaches_the_next_listener)
{
    net.link(app, db).latency(10ms);
    tcp::socket client(app.context());
    client.async_connect(service, result());

    net.crash(db);
    ctx.advance(500ms);
    net.restart(db);
    const tcp::acceptor reborn(db.context(), service);
    ctx.run();

    BOOST_TEST((result.done && !result.error));
}

BOOST_AUTO_TEST_CASE(an_ignored_connect_is_retried_and_times_out_after_127_seconds)
{
    const tcp::acceptor acceptor(db.context(), service);
    db.ignore_connects(service.port());
    tcp::socket first(app.context());
    first.async_connect(service, result());
    ctx.run();
    BOOST_TEST(said(result.error) == said(errors::timed_out));
    BOOST_TEST(result.time == 127s);

    tcp::socket second(app.context());
    second.async_connect(service, result());
    ctx.advance(5s);
    db.answer_connects(service.port());
    ctx.advance(1min);
    BOOST_TEST(!result.error);
    BOOST_TEST(result.time == 127s + 7s);
}

BOOST_AUTO_TEST_CASE(caps_shorten_each_call_and_lose_nothing)
{
    connection link = connect();
    app.limit_writes(3);
    db.limit_reads(2);
    BOOST_TEST(link.client.write_some(asio::buffer("abcdef", 6)) == 3U);
    BOOST_TEST(read_some(link.server) == "ab");
    BOOST_TEST(read_some(link.server) == "c");

    const std::string sent = pattern(1000);
    std::string received(sent.size(), ' ');
    outcome written;
    asio::async_read(link.server, asio::buffer(received), result());
    asio::async_write(link.client, asio::buffer(sent), written());
    ctx.run();
    BOOST_TEST(received == sent);
}

BOOST_AUTO_TEST_CASE(the_nth_call_fails_with_the_chosen_error)
{
    connection link = connect();
    app.fail(socket_call::write, 2, errors::no_buffer_space);
    db.fail(socket_call::read, 1, errors::timed_out);
    link.server.async_read_some(one_byte, result());
    ctx.run_ready();
    BOOST_TEST(!result.done);

    BOOST_TEST(!try_write(link.client, "1"));
    BOOST_TEST(said(try_write(link.client, "2")) == said(errors::no_buffer_space));
    BOOST_TEST(!try_write(link.client, "3"));
    ctx.run();
    BOOST_TEST(said(result.error) == said(errors::timed_out));
    BOOST_TEST(read_some(link.server) == "13");
}

BOOST_AUTO_TEST_CASE(every_step_of_a_connection_can_fail)
{
    for (const auto& [call, name] :
         {std::pair(socket_call::open, "open"), std::pair(socket_call::bind, "bind"),
          std::pair(socket_call::listen, "listen"), std::pair(socket_call::accept, "accept")}) {
        db.fail(call, 1, errors::no_descriptors);
        BOOST_TEST(throws<std::exception>([&] { static_cast<void>(connect()); }, {name, "Too many open files"}));
    }
    BOOST_TEST(net.open_sockets() == 0U);
}

BOOST_AUTO_TEST_CASE(a_lingering_close_waits_for_its_data_to_arrive)
{
    connection link = connect();
    net.link(app, db).latency(2s);
    link.client.set_option(tcp::socket::linger(true, 10));
    write_all(link.client, "last words");

    link.client.close();

    BOOST_TEST(ctx.elapsed() == 2s);
    BOOST_TEST(link.server.available() == 10U);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_FIXTURE_TEST_SUITE(reports, two_hosts)

BOOST_AUTO_TEST_CASE(the_record_tells_what_crossed_and_when)
{
    net.link(app, db).latency(10ms);
    net.record_traffic();
    connection link = connect();
    write_all(link.client, "query\n");
    link.client.close();

    std::ostringstream text;
    text << net.traffic();
    BOOST_TEST(text.str() == "0 s tcp 10.0.0.1:49152 -> 10.0.0.2:5432 connect\n"
                             "10 ms tcp 10.0.0.2:5432 -> 10.0.0.1:49152 accept\n"
                             "30 ms tcp 10.0.0.1:49152 -> 10.0.0.2:5432 data \"query\\x0a\"\n"
                             "30 ms tcp 10.0.0.1:49152 -> 10.0.0.2:5432 close\n");
}

BOOST_AUTO_TEST_CASE(a_record_that_outgrows_its_limit_says_so)
{
    connection link = connect();
    net.record_traffic(1000);
    write_all(link.client, pattern(1000));
    BOOST_TEST(throws<lockstep::error>([&] { static_cast<void>(net.traffic()); }, {"outgrew"}));
}

BOOST_AUTO_TEST_CASE(a_deadlock_names_the_waiting_sockets)
{
    connection link = connect();
    tcp::socket next(db.context());
    link.client.async_read_some(one_byte, result());
    link.acceptor.async_accept(next, result());
    net.partition(app, db);

    BOOST_TEST(ctx.pending().descriptors == 2U);
    BOOST_TEST(throws<lockstep::deadlock_error>([&] { ctx.run(); },
                                                {"read on tcp 10.0.0.1:49152 -> 10.0.0.2:5432: the link is partitioned",
                                                 "accept on tcp 10.0.0.2:5432 (listening)"}));
}

BOOST_AUTO_TEST_SUITE_END()
