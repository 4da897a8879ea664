// What production code does with lockstep. It links lockstep::spawner alone, and symbols.cmake looks at the result.
#include <lockstep/spawner.hpp>

#include <boost/asio/steady_timer.hpp>

namespace asio = boost::asio;

namespace {

asio::awaitable<int> answer_after(std::chrono::milliseconds delay)
{
    asio::steady_timer timer(co_await asio::this_coro::executor, delay);
    co_await timer.async_wait(asio::use_awaitable);
    co_return 42;
}

} // namespace

int main()
{
    asio::thread_pool pool(2);
    const lockstep::spawner tasks(pool.get_executor());
    const auto endless = tasks.spawn(answer_after(std::chrono::hours(1)));
    const auto quick = tasks.spawn_detached(answer_after(std::chrono::milliseconds(1)), {.name = "quick"});
    tasks.cancel();
    pool.join();
    return quick.get() == 42 && endless.state() == lockstep::task_state::cancelled ? 0 : 1;
}
