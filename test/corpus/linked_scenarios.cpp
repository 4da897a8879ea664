#include "posix.hpp"

#include <lockstep/network.hpp>
#include <lockstep/simulation.hpp>
#include <lockstep/test_context.hpp>

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context_strand.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/udp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/use_awaitable.hpp>

#include <netdb.h>
#include <sched.h>

#include <array>
#include <atomic>
#include <list>

namespace corpus {
namespace {

namespace asio = boost::asio;
using namespace std::chrono_literals;
using asio::ip::tcp;
using asio::ip::udp;
using boost::system::error_code;
using lockstep::simulation;
using lockstep::test_context;

/// A handler that notes `what` and `value`, or minus the error's number.
auto noting(const char* what, long value = 0)
{
    return [=](error_code error = {}, std::size_t = 0) { note(what, error ? -error.value() : value); };
}

/// Posts, and timers of which three are due together. A fourth is cancelled just before it is due.
class timer_race
{
public:
    explicit timer_race(asio::io_context& ctx)
    {
        for (long number = 1; number <= 3; ++number) {
            asio::post(ctx, noting("post", number));
            timers_.emplace_back(ctx, 1ms).async_wait([&ctx, number](error_code) {
                note("timer", number);
                asio::post(ctx, noting("then", number));
            });
        }
        asio::steady_timer& watchdog = timers_.emplace_back(ctx, 3ms);
        watchdog.async_wait(noting("watchdog"));
        timers_.emplace_back(ctx, 2ms).async_wait(
            [&watchdog](error_code) { note("cancelled", static_cast<long>(watchdog.cancel())); });
    }

private:
    std::list<asio::steady_timer> timers_;
};

/// A client sends one byte and then twelve, and a server reads to the end of the stream.
class transfer
{
public:
    transfer(asio::io_context& server, asio::io_context& client, const tcp::endpoint& place)
        : acceptor_(server, place), server_(server), client_(client)
    {
        acceptor_.async_accept(server_, [this](error_code error) {
            noting("accept")(error);
            if (!error)
                read();
        });
        client_.async_connect(place, [this](error_code error) {
            noting("connect")(error);
            if (error)
                return acceptor_.close();
            write("!hello, world", 1);
        });
    }

private:
    void read()
    {
        server_.async_read_some(asio::buffer(bytes_), [this](error_code error, std::size_t size) {
            noting("read", static_cast<long>(size))(error);
            if (!error)
                read();
        });
    }

    void write(std::string_view rest, std::size_t most)
    {
        client_.async_write_some(asio::buffer(rest, most), [this, rest](error_code error, std::size_t size) {
            noting("wrote", static_cast<long>(size))(error);
            if (error || size == rest.size())
                return client_.close();
            write(rest.substr(size), rest.size());
        });
    }

    tcp::acceptor acceptor_;
    tcp::socket server_;
    tcp::socket client_;
    std::array<char, 16> bytes_{};
};

tcp::endpoint on_loopback(std::uint16_t port)
{
    return {asio::ip::address_v4::loopback(), port};
}

// Bare contexts.

void timers(test_context& ctx)
{
    const timer_race race(ctx);
    ctx.run();
}

void verbs(test_context& ctx)
{
    const timer_race race(ctx);
    note("step", ctx.step() ? 1 : 0);
    note("ready", static_cast<long>(ctx.run_ready()));
    note("advance", static_cast<long>(ctx.advance(1500us)));
    note("next", ctx.advance_to_next() ? 1 : 0);
    note("run_for", static_cast<long>(ctx.run_for(5ms)));
}

void strands(test_context& ctx)
{
    const auto strand = asio::make_strand(ctx);
    asio::io_context::strand older(ctx);
    for (long number = 1; number <= 3; ++number) {
        asio::post(strand, noting("a", number));
        asio::post(older, noting("b", number));
        asio::post(ctx, noting("free", number));
    }
    asio::steady_timer timer(ctx, 1ms);
    timer.async_wait([&](error_code) {
        asio::post(ctx, noting("late", 1));
        asio::post(ctx, noting("late", 2));
    });
    ctx.run();
}

void streams(test_context& ctx)
{
    const transfer one(ctx, ctx, on_loopback(7000));
    const transfer other(ctx, ctx, on_loopback(7001));
    ctx.run();
}

void bad_link(test_context& ctx)
{
    const lockstep::host server = ctx.network().add_host("server.test", "10.0.0.1");
    const lockstep::host client = ctx.network().add_host("client.test", "10.0.0.2");
    ctx.network().link(server, client).latency(1ms).jitter(2ms).loss(0.2).duplication(0.2).reordering(0.2, 4ms);
    const auto address = asio::ip::make_address("10.0.0.1");
    const transfer stream(server.context(), client.context(), {address, 7000});

    udp::socket receiver(server.context(), {address, 7000});
    udp::socket sender(client.context(), udp::v4());
    std::array<char, 8> bytes{};
    for (std::size_t size = 1; size <= 6; ++size)
        sender.async_send_to(asio::buffer("abcdef", size), {address, 7000}, noting("sent"));
    std::function<void()> receive = [&] {
        receiver.async_receive(asio::buffer(bytes), [&](error_code error, std::size_t size) {
            noting("datagram", static_cast<long>(size))(error);
            if (!error)
                receive();
        });
    };
    receive();
    ctx.run_for(1s);
}

void cancellable(test_context& ctx)
{
    const timer_race race(ctx);
    asio::steady_timer timer(ctx, 5ms);
    timer.async_wait(asio::bind_cancellation_slot(ctx.sweep_slot(), noting("wait")));
    ctx.run();
}

void work_left(test_context& ctx)
{
    const timer_race race(ctx);
    const auto guard = asio::make_work_guard(ctx);
    ctx.run();
}

void seventy_handlers(test_context& ctx)
{
    for (long number = 1; number <= 70; ++number)
        asio::post(ctx, noting("post", number));
    ctx.run();
}

/// A handler posts itself `Laps` times, beside another post and a timer that is due.
template <long Laps>
void reposting(test_context& ctx)
{
    long laps = 0;
    asio::steady_timer timer(ctx, 0s);
    timer.async_wait([&](error_code) { note("timer", laps); });
    asio::post(ctx, [&] { note("post", laps); });
    std::function<void()> lap = [&] {
        if (++laps < Laps)
            asio::post(ctx, lap);
    };
    asio::post(ctx, lap);
    ctx.run();
    ctx.restart();
    timers(ctx);
}

asio::awaitable<void> tick_three_times(test_context& ctx)
{
    asio::steady_timer timer(ctx);
    for (long number = 1; number <= 3; ++number) {
        timer.expires_after(1ms);
        co_await timer.async_wait(asio::use_awaitable);
        note("tick", number);
    }
}

void coroutine(test_context& ctx)
{
    const timer_race race(ctx);
    ctx.block_on(tick_three_times(ctx));
}

void cancellation_types(test_context& ctx)
{
    const timer_race race(ctx);
    ctx.sweep_slot().assign([](asio::cancellation_type type) { note("cancel", static_cast<long>(type)); });
    ctx.run();
}

void action_after_setup(test_context& ctx)
{
    ctx.on_sweep(noting("action"));
    const timer_race race(ctx);
    ctx.run_ready();
    ctx.end_setup();
    ctx.run_for(5ms);
}

void lookup(test_context& ctx)
{
    ctx.network().set_name("server.test", {"10.0.0.1"});
    addrinfo* found = nullptr;
    note("lookup", ::getaddrinfo("server.test", "80", nullptr, &found));
    if (found != nullptr)
        ::freeaddrinfo(found);
    timers(ctx);
}

// Simulations.

void stopped_worker(simulation& sim)
{
    std::atomic<bool> stopped = false;
    sim.on_sweep([&] {
        note("action");
        stopped = true;
    });
    const thread worker(2, [&] {
        for (long lap = 1; lap <= 4 && !stopped; ++lap) {
            ::usleep(1000);
            note("lap", lap);
        }
    });
    sim.end_setup();
    sim.advance(10ms);
    sim.on_sweep({});
}

void settling(simulation& sim)
{
    std::atomic<int> laps = 0;
    const auto tick = [&] {
        for (int count = 0; count < 3; ++count) {
            ::usleep(1000);
            note("lap", ++laps);
        }
    };
    const thread two(2, tick);
    const thread three(3, tick);
    sim.settle();
    note("settled");
    sim.advance(1500us);
    note("advanced");
    sim.advance_until([&] { return laps >= 4; }, 1s);
    note("reached");
}

void settling_beside_a_spinner(simulation& sim)
{
    std::atomic<bool> done = false;
    std::atomic<long> laps = 0;
    const thread spinner(2, [&] {
        for (; !done; ++laps)
            ::sched_yield();
    });
    sim.settle();
    note("settled", laps);
    done = true;
}

void jittery_sockets(simulation& sim)
{
    const lockstep::basic_host here = sim.network().local_host();
    sim.network().link(here, here).latency(1ms).jitter(2ms);
    blocking_sockets();
}

void plain_context(simulation& /*sim*/)
{
    asio::io_context ctx;
    const timer_race race(ctx);
    const auto strand = asio::make_strand(ctx);
    for (long number = 1; number <= 3; ++number)
        asio::post(strand, noting("strand", number));
    const thread two(2, [&] { ctx.run(); });
    ctx.run();
}

void plain_context_with_sockets(simulation& /*sim*/)
{
    asio::io_context ctx;
    const transfer stream(ctx, ctx, on_loopback(7000));
    const thread two(2, [&] { ctx.run(); });
    ctx.run();
}

void context_in_simulation(simulation& /*sim*/)
{
    test_context ctx;
    ctx.on_sweep(noting("action"));
    const timer_race race(ctx);
    const thread two(2, [&] {
        for (long number = 1; number <= 2; ++number) {
            ::usleep(1000);
            asio::post(ctx, noting("sent", number));
        }
    });
    ctx.run_for(20ms);
}

} // namespace

std::span<const scenario<test_context&>> context_scenarios()
{
    static constexpr scenario<test_context&> all[] = {
        {"timers", timers},
        {"verbs", verbs},
        {"strands", strands},
        {"streams", streams},
        {"bad_link", bad_link},
        {"cancellable", cancellable},
        {"work_left", work_left},
        {"seventy_handlers", seventy_handlers},
        {"repost_80", reposting<80>},
        {"repost_1010", reposting<1010>},
        {.name = "coroutine", .run = coroutine, .needs_asio_1_81 = true},
        {"cancellation_types", cancellation_types},
        {"action_after_setup", action_after_setup},
        {"lookup", lookup},
    };
    return all;
}

std::span<const scenario<simulation&>> simulation_scenarios()
{
    static constexpr scenario<simulation&> all[] = {
        {"stopped_worker", stopped_worker},
        {"settling", settling},
        {"settling_beside_a_spinner", settling_beside_a_spinner, small_budget},
        {"jittery_sockets", jittery_sockets},
        {.name = "plain_context", .run = plain_context, .needs_asio_1_81 = true},
        {.name = "plain_context_with_sockets", .run = plain_context_with_sockets, .needs_asio_1_81 = true},
        {.name = "context_in_simulation", .run = context_in_simulation, .needs_asio_1_81 = true},
    };
    return all;
}

} // namespace corpus
