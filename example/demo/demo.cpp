// Runs libraries that have never seen lockstep through hours of retries and timeouts.

#include "uploader.hpp"

#include <lockstep/lockstep.hpp>

#include <cstdio>

namespace asio = boost::asio;
using namespace std::chrono_literals;

namespace {

/// Prints lines with virtual time beside real time.
class journal
{
public:
    journal(const lockstep::test_context& ctx, const char* title) : ctx_(ctx)
    {
        std::printf("\n%s\n\n%12s %11s\n", title, "virtual", "real");
    }

    void operator()(const std::string& line) const
    {
        const std::chrono::hh_mm_ss time(std::chrono::floor<std::chrono::milliseconds>(ctx_.elapsed()));
        const std::chrono::duration<double, std::milli> real = real_now() - start_;
        std::printf("%2ld:%02ld:%02ld.%03ld %8.3f ms   %s\n", time.hours().count(), time.minutes().count(),
                    time.seconds().count(), time.subseconds().count(), real.count(), line.c_str());
    }

private:
    static std::chrono::steady_clock::time_point real_now()
    {
        const lockstep::real_time real;
        return std::chrono::steady_clock::now();
    }

    const lockstep::test_context& ctx_;
    std::chrono::steady_clock::time_point start_ = real_now();
};

bool retries_through_an_outage()
{
    lockstep::test_context ctx;
    const journal log(ctx, "An uploader retries while its server is down for six hours");

    const auto send = [&] { return lockstep::sleep_for(ctx.elapsed() < 6h ? 24h : 200ms); };
    return ctx.block_on(uploader::upload(send, log)) == 12;
}

} // namespace

int main()
{
    return retries_through_an_outage() ? 0 : 1;
}
