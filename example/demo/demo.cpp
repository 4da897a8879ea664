// Runs libraries that have never seen lockstep through hours of retries and timeouts.

#include "alarm_service.hpp"
#include "http_service.hpp"
#include "uploader.hpp"

#include <lockstep/lockstep.hpp>

#include <cstdio>
#include <future>

using namespace std::chrono_literals;

namespace {

/// Prints lines with virtual time beside real time.
class journal
{
public:
    explicit journal(const char* title) { std::printf("\n%s\n\n%12s %11s\n", title, "virtual", "real"); }

    void operator()(const std::string& line) const
    {
        const std::chrono::hh_mm_ss time(
            std::chrono::floor<std::chrono::milliseconds>(std::chrono::steady_clock::now() - virtual_start_));
        const std::chrono::duration<double, std::milli> real = real_now() - start_;
        std::printf("%2d:%02d:%06.3f %8.3f ms   %s\n", static_cast<int>(time.hours().count()),
                    static_cast<int>(time.minutes().count()),
                    std::chrono::duration<double>(time.seconds() + time.subseconds()).count(), real.count(),
                    line.c_str());
    }

private:
    static std::chrono::steady_clock::time_point real_now()
    {
        const lockstep::real_time real;
        return std::chrono::steady_clock::now();
    }

    std::chrono::steady_clock::time_point virtual_start_ = std::chrono::steady_clock::now();
    std::chrono::steady_clock::time_point start_ = real_now();
};

bool retries_through_an_outage()
{
    lockstep::test_context ctx;
    const journal log("An uploader retries while its server is down for six hours");

    const auto send = [&] { return lockstep::sleep_for(ctx.elapsed() < 6h ? 24h : 200ms); };
    return ctx.block_on(uploader::upload(send, log)) == 12;
}

bool fetches_across_a_bad_network()
{
    lockstep::test_context ctx;
    const journal log("An HTTP client and server talk over a simulated link with 20 ms of latency");

    auto& net = ctx.network();
    const auto app = net.add_host("app.test", "10.0.0.1");
    const auto web = net.add_host("web.test", "10.0.0.2");
    net.link(app, web).latency(20ms);
    const example::http_server server(web.context(), 80);

    const auto get = [&](const std::string& target) {
        try {
            const example::http_reply reply = ctx.block_on(example::http_get(app.context(), "web.test", 80, target));
            log("GET " + target + " gave " + std::to_string(reply.status) + ' ' + reply.body);
            return true;
        } catch (const boost::system::system_error& failure) {
            log("GET " + target + " failed: " + failure.code().message());
            return false;
        }
    };

    const bool at_first = get("/");
    const bool slow_page = get("/slow");
    net.partition(app, web);
    log("the link is cut");
    const bool while_cut = get("/");
    ctx.advance(2h);
    net.heal(app, web);
    log("the link is healed");
    return get("/") && at_first && !slow_page && !while_cut;
}

bool runs_code_that_owns_its_threads()
{
    const lockstep::simulation sim;
    const journal log("A server with four threads of its own, and blocking clients on two more");
    const example::alarm_server server(8080);

    const auto call = [&](std::chrono::hours wanted, std::chrono::hours patience) {
        const bool woken = example::ask_to_be_woken("localhost", 8080, wanted, patience);
        log("the client that asked for " + std::to_string(wanted.count()) + " h " + (woken ? "is woken" : "gives up"));
        return woken;
    };
    auto patient = std::async(std::launch::async, call, 8h, 9h);
    auto hasty = std::async(std::launch::async, call, 3h, 2h);
    return patient.get() && !hasty.get();
}

} // namespace

int main()
{
    return retries_through_an_outage() && fetches_across_a_bad_network() && runs_code_that_owns_its_threads() ? 0 : 1;
}
