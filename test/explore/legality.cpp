// Exploration must reach what a real io_context can do, and nothing else.

#include "explore/common.hpp"

#include <deque>
#include <random>

namespace {

std::string three_posts(test_context& ctx, const asio::any_io_executor& executor)
{
    std::string order;
    for (const char letter : {'a', 'b', 'c'})
        asio::post(executor, action([&order, letter] { order += letter; }));
    ctx.run();
    return order;
}

/// Cancels, at 1 s, a timer that is due `margin` later.
std::string cancel_with_margin(test_context& ctx, nanoseconds margin)
{
    std::string outcome;
    asio::steady_timer timer(ctx, 1s + margin);
    timer.async_wait(on_timer([&](error_code ec) { outcome = ec ? "cancelled" : "expired"; }));
    after(ctx, 1s, [&] { timer.cancel(); });
    ctx.run();
    return outcome;
}

/// A random program that checks, as it runs, each guarantee that Asio gives.
class audit
{
public:
    audit(test_context& ctx, unsigned seed) : ctx_(ctx), random_(seed)
    {
        for (int count = 0; count < 4; ++count)
            act();
        ctx.run();
        require(started_ == ended_, "a handler was lost or ran twice");
    }

private:
    struct lane
    {
        asio::any_io_executor executor;
        bool ordered;
        int posted = 0;
        int ran = 0;
    };

    static void require(bool holds, const char* otherwise)
    {
        if (!holds)
            throw std::logic_error(otherwise);
    }

    void finish()
    {
        require(ctx_.elapsed() >= std::exchange(last_time_, ctx_.elapsed()), "time ran backwards");
        ++ended_;
        for (auto count = random_() % 3; count > 0 && started_ < 40; --count)
            act();
    }

    void act()
    {
        const auto kind = random_() % 6;
        if (kind < lanes_.size())
            post_to(lanes_[kind]);
        else if (kind < 5)
            arm();
        else if (!timers_.empty())
            cancel(random_() % timers_.size());
    }

    void post_to(lane& target)
    {
        ++started_;
        asio::post(target.executor, action([this, &target, number = target.posted++] {
                       require(number == target.ran++ || !target.ordered, "posts overtook each other");
                       finish();
                   }));
    }

    void arm()
    {
        ++started_;
        const std::size_t index = timers_.size();
        const nanoseconds delay = 2ms * (random_() % 4);
        cancelled_.push_back(false);
        timers_.emplace_back(ctx_, delay).async_wait(on_timer([this, index](error_code ec) {
            require(static_cast<bool>(ec) == cancelled_[index], "cancel() and the handler disagree");
            require(ec || steady_clock::now() >= timers_[index].expiry(), "a timer fired early");
            require(ec || steady_clock::now() <= timers_[index].expiry() + 10ms, "stalls passed their bound");
            finish();
        }));
    }

    void cancel(std::size_t index)
    {
        if (timers_[index].cancel() != 0)
            cancelled_[index] = true;
    }

    test_context& ctx_;
    std::mt19937 random_;
    std::array<lane, 3> lanes_{lane{ctx_.get_executor(), ctx_.options().threads == threads::one},
                               lane{asio::make_strand(ctx_), true}, lane{asio::make_strand(ctx_), true}};
    std::deque<asio::steady_timer> timers_;
    std::vector<bool> cancelled_;
    nanoseconds last_time_{};
    int started_ = 0;
    int ended_ = 0;
};

} // namespace

BOOST_AUTO_TEST_CASE(on_one_thread_posts_keep_their_order)
{
    const auto posts = [](test_context& ctx) { return three_posts(ctx, ctx.get_executor()); };
    BOOST_TEST(all_outcomes(posts) == outcomes{"abc"});
}

BOOST_AUTO_TEST_CASE(on_many_threads_any_ready_handler_may_be_next)
{
    const auto posts = [](test_context& ctx) { return three_posts(ctx, ctx.get_executor()); };
    BOOST_TEST(all_outcomes(posts, {.threads = threads::many}).size() == 6U);
}

BOOST_AUTO_TEST_CASE(a_strand_keeps_its_order_on_many_threads)
{
    const auto posts = [](test_context& ctx) { return three_posts(ctx, asio::make_strand(ctx)); };
    BOOST_TEST(all_outcomes(posts, {.threads = threads::many}) == outcomes{"abc"});
}

BOOST_AUTO_TEST_CASE(ties_fire_in_any_order)
{
    BOOST_TEST(all_outcomes([](test_context& ctx) { return tied_timers(ctx, 3); }).size() == 6U);
}

BOOST_AUTO_TEST_CASE(on_one_thread_timers_with_different_deadlines_keep_their_order)
{
    const auto timers = [](test_context& ctx) {
        std::string order;
        after(ctx, 3ms, [&] { order += 'c'; });
        after(ctx, 1ms, [&] { order += 'a'; });
        after(ctx, 2ms, [&] { order += 'b'; });
        ctx.run();
        return order;
    };
    BOOST_TEST(all_outcomes(timers) == outcomes{"abc"});
}

BOOST_AUTO_TEST_CASE(a_due_timer_lands_anywhere_in_a_chain_of_posts)
{
    const auto race = [](test_context& ctx) {
        std::string order;
        after(ctx, 0s, [&] { order += 'T'; });
        post(ctx, [&] {
            order += 'a';
            post(ctx, [&] { order += 'b'; });
        });
        ctx.run();
        return order;
    };
    BOOST_TEST(all_outcomes(race) == (outcomes{"aTb", "abT"}));
}

BOOST_AUTO_TEST_CASE(a_stall_reaches_as_far_as_its_bound_and_no_further)
{
    const auto with_margin = [](nanoseconds margin) {
        return [margin](test_context& ctx) { return cancel_with_margin(ctx, margin); };
    };
    const outcomes both{"cancelled", "expired"};
    BOOST_TEST(all_outcomes(with_margin(10ms)) == both);
    BOOST_TEST(all_outcomes(with_margin(10ms + 1ns)) == outcomes{"cancelled"});
    BOOST_TEST(all_outcomes(with_margin(1s), {.max_stall = 1s}) == both);
    BOOST_TEST(all_outcomes(with_margin(1ns), {.max_stall = 0s}) == outcomes{"cancelled"});
}

BOOST_AUTO_TEST_CASE(advance_ends_at_its_time_with_all_that_is_due_done_on_every_schedule)
{
    const auto advanced = [](test_context& ctx) {
        std::string fired;
        for (int count = 1; count <= 4; ++count)
            after(ctx, 1ms * count, [&] { post(ctx, [&] { fired += 'x'; }); });
        ctx.advance(3ms);
        return fired + std::to_string(ctx.elapsed().count());
    };
    BOOST_TEST(all_outcomes(advanced, {.threads = threads::many}) == outcomes{"xxx3000000"});
}

BOOST_AUTO_TEST_CASE(a_handler_that_spins_until_another_has_run_is_no_livelock)
{
    const auto spin = [](test_context& ctx) {
        bool posted = false;
        bool fired = false;
        action check = [&] {
            if (!posted || !fired)
                post(ctx, check);
        };
        post(ctx, check);
        post(ctx, [&] { posted = true; });
        after(ctx, 0s, [&] { fired = true; });
        ctx.run();
    };
    for (const threads kind : {threads::one, threads::many})
        LOCKSTEP_CHECK(explore(spin, {.runs = 40, .threads = kind, .context = {.handler_budget = 100'000}}));
}

BOOST_AUTO_TEST_CASE(random_programs_see_no_guarantee_broken)
{
    for (unsigned seed = 0; seed < 60; ++seed) {
        BOOST_TEST_INFO_SCOPE("seed " << seed);
        LOCKSTEP_CHECK(explore([&](test_context& ctx) { const audit run(ctx, seed); },
                               {.runs = 40, .threads = seed % 2 == 0 ? threads::one : threads::many, .seed = seed}));
    }
}

BOOST_AUTO_TEST_CASE(a_seed_gives_one_random_schedule_and_always_the_same)
{
    const auto order_of = [](std::uint64_t seed) {
        test_context ctx({.seed = seed});
        return tied_timers(ctx, 3);
    };
    outcomes seen;
    for (std::uint64_t seed = 0; seed < 50; ++seed) {
        seen.insert(order_of(seed));
        BOOST_TEST(order_of(seed) == order_of(seed));
    }
    BOOST_TEST(seen.size() == 6U);
}
