// A use-after-free in the co_spawn of Boost 1.81 and 1.82. Build it with -fsanitize=address.
//
// One branch of a parallel group fails, so the cancellation of the other is queued on that one's strand. If that branch
// finishes first, the group frees the signal that the queued cancellation then uses.

#include <lockstep/explore.hpp>
#include <lockstep/yield.hpp>

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/deferred.hpp>
#include <boost/asio/experimental/parallel_group.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/use_awaitable.hpp>

#include <iostream>
#include <vector>

namespace asio = boost::asio;
using namespace std::chrono_literals;

namespace {

asio::awaitable<void> fail_after(std::chrono::milliseconds delay)
{
    co_await lockstep::sleep_for(delay);
    throw std::runtime_error("this branch fails");
}

asio::awaitable<void> succeed_after(std::chrono::milliseconds delay)
{
    co_await lockstep::sleep_for(delay);
    co_await lockstep::yield(); // a last step that goes through the strand's queue
}

asio::awaitable<void> both_branches(asio::io_context& io)
{
    std::vector<decltype(asio::co_spawn(asio::make_strand(io), fail_after(1ms), asio::deferred))> branches;
    branches.push_back(asio::co_spawn(asio::make_strand(io), fail_after(1ms), asio::deferred));
    branches.push_back(asio::co_spawn(asio::make_strand(io), succeed_after(2ms), asio::deferred));
    co_await asio::experimental::make_parallel_group(std::move(branches))
        .async_wait(asio::experimental::wait_for_one_error(), asio::use_awaitable);
}

void test(lockstep::test_context& ctx)
{
    ctx.block_on(both_branches(ctx));
    ctx.run();
}

} // namespace

int main()
{
    if constexpr (BOOST_ASIO_VERSION < 102802)
        std::cerr << "This Asio has the fault.\n";
    {
        lockstep::test_context ctx;
        test(ctx);
    }
    std::cerr << "The plain schedule passes.\n";

    const auto report = lockstep::explore(test, {.threads = lockstep::threads::many});
    std::cerr << report << '\n';
    return report ? 0 : 1;
}
