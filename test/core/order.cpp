// Random programs run on a real io_context and on a test_context, and must do the same things in the same order.

#include "core/common.hpp"

#include <deque>
#include <random>

namespace {

/// Every decision comes from one generator in the order of execution, so any difference in order shows in the log.
class program
{
public:
    program(asio::io_context& context, unsigned seed) : io_(context), random_(seed) {}

    /// With an `other` name for the same context, each call goes through one of the two.
    template <class Context>
    std::string run(Context& context, asio::io_context* other = nullptr)
    {
        const auto drive = [](auto& driven, auto verb) {
            return verb == 0   ? driven.run()
                   : verb == 1 ? driven.poll()
                   : verb == 2 ? driven.run_one()
                               : driven.poll_one();
        };
        for (int round = 0; round < 4; ++round) {
            act();
            for (bool more = true; more;) {
                try {
                    context.restart();
                    const auto verb = random_() % 4;
                    const bool switches = other != nullptr && log_.size() % 2 == 0;
                    const std::size_t count = switches ? drive(*other, verb) : drive(context, verb);
                    log_ += "=" + std::to_string(count) + (context.stopped() ? "s " : " ");
                    more = count != 0 && random_() % 8 != 0;
                } catch (const std::exception&) {
                    log_ += "! ";
                }
            }
        }
        return log_;
    }

private:
    action handler()
    {
        return [this, id = ++last_id_] {
            log_ += std::to_string(id) + ' ';
            act();
            if (random_() % 25 == 0)
                throw std::runtime_error("from a handler");
        };
    }

    void act()
    {
        for (auto count = 1 + random_() % 3; count > 0 && last_id_ < 80; --count) {
            switch (random_() % 12) {
            case 0:
            case 1:
            case 2:
            case 3:
                submit(asio::any_io_executor(io_.get_executor()));
                break;
            case 4:
            case 5:
                submit(strands_[random_() % strands_.size()]);
                break;
            case 6:
                // The first timer starts the reactor, which sets where laps end. After a poll through io_context&
                // that found nothing, that is only seen when a timer is armed: see docs/time.md.
                if (!has_nested_)
                    timers_.emplace_back(io_);
                break;
            case 7:
            case 8:
                arm();
                break;
            case 9:
                if (!timers_.empty())
                    log_ += 'c' + std::to_string(timers_[random_() % timers_.size()].cancel()) + ' ';
                break;
            case 10:
                if (random_() % 3 == 0 && io_.get_executor().running_in_this_thread()) {
                    log_ += 'n' + std::to_string(random_() % 2 == 0 ? io_.poll() : io_.poll_one()) + ' ';
                    has_nested_ = true;
                }
                break;
            default:
                if (random_() % 5 == 0)
                    io_.stop();
            }
        }
    }

    void submit(const asio::any_io_executor& executor)
    {
        const auto verb = random_() % 4;
        if (verb == 0)
            asio::dispatch(executor, handler());
        else if (verb == 1)
            asio::defer(executor, handler());
        else
            asio::post(executor, handler());
    }

    void arm()
    {
        // Long past on either clock, and never tied, since a real io_context breaks ties as its heap happens to.
        const steady_clock::time_point expiry(nanoseconds((random_() % 1000) * 1000 + timers_.size()));
        timers_.emplace_back(io_, expiry).async_wait(on_timer([this, next = handler()](error_code ec) {
            log_ += ec ? 'x' : 't';
            next();
        }));
        await_kernel_timer();
    }

    /// The kernel takes a moment to expire even a timerfd that is set to the past. This leaves it no doubt.
    static void await_kernel_timer()
    {
        if (test_context::current() != nullptr)
            return;
        pollfd timer{newest_timerfd(), POLLIN, 0};
        BOOST_REQUIRE(::poll(&timer, 1, 10'000) == 1);
    }

    static int newest_timerfd()
    {
        itimerspec setting{};
        int descriptor = 63;
        while (descriptor >= 0 && ::timerfd_gettime(descriptor, &setting) != 0)
            --descriptor;
        return descriptor;
    }

    asio::io_context& io_;
    std::mt19937 random_;
    std::string log_;
    int last_id_ = 0;
    bool has_nested_ = false;
    std::array<asio::any_io_executor, 2> strands_{asio::make_strand(io_), asio::make_strand(io_)};
    std::deque<asio::steady_timer> timers_;
};

} // namespace

BOOST_AUTO_TEST_CASE(handlers_run_in_the_order_of_a_real_io_context)
{
    for (unsigned seed = 0; seed < 600; ++seed) {
        const int hint = seed % 2 == 0 ? 1 : BOOST_ASIO_CONCURRENCY_HINT_DEFAULT;
        std::string expected;
        {
            asio::io_context real(hint);
            expected = program(real, seed).run(real);
        }
        BOOST_TEST_INFO_SCOPE("seed " << seed);
        {
            test_context ctx(hint);
            BOOST_REQUIRE_EQUAL(program(ctx, seed).run(ctx), expected);
        }
        {
            test_context ctx(hint);
            BOOST_REQUIRE_EQUAL(program(ctx, seed).run(ctx, &ctx), expected);
        }
        test_context ctx(hint);
        BOOST_REQUIRE_EQUAL(program(ctx, seed).run<asio::io_context>(ctx), expected);
    }
}

BOOST_AUTO_TEST_CASE(a_post_between_two_calls_has_no_step_for_its_cause)
{
    test_context ctx({.trace = true});
    asio::io_context& io = ctx;
    asio::post(io, [] {}), asio::post(io, [] {});
    io.run_one();
    asio::post(io, [] {});
    io.run();
    BOOST_TEST(ctx.trace().steps.at(2).cause == 0U);
}

BOOST_AUTO_TEST_CASE(a_handler_that_reposts_itself_starves_no_timer)
{
    test_context ctx;
    post_for_ever(ctx);
    after(ctx, 0s, [&] { ctx.stop(); });
    BOOST_TEST(ctx.run() <= 3U);
}
