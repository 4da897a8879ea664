// Two handlers on two threads test a flag, post, and then set the flag. Only the lock inside the post lets the other
// come between. It is a plain program, or with LINKED one that explores itself.
//
// usage: strand_race strand|context [fixed]

#include <utility>

#if defined(LINKED)
#include <lockstep/simulation.hpp>
#endif

#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/thread_pool.hpp>

#include <atomic>
#include <iostream>
#include <string_view>

namespace {

int count_starts(bool through_strand, bool is_fixed)
{
    boost::asio::io_context service;
    const auto strand = boost::asio::make_strand(service);
    boost::asio::post(strand, [] {}); // a strand that is busy does not call its context

    std::atomic<bool> started{false};
    int starts = 0;
    const auto start_once = [&] {
        if (is_fixed ? started.exchange(true) : started.load())
            return;
        const auto start = [&] { ++starts; };
        through_strand ? boost::asio::post(strand, start) : boost::asio::post(service, start);
        started = true;
    };
    boost::asio::thread_pool callers(2);
    boost::asio::post(callers, start_once);
    boost::asio::post(callers, start_once);
    callers.join();
    service.run();
    return starts;
}

} // namespace

int main(int count, char* arguments[])
{
    const auto test = [&] {
        if (count_starts(count > 1 && std::string_view(arguments[1]) == "strand", count > 2) != 1)
            throw std::runtime_error("it was started twice");
    };
#if defined(LINKED)
    const auto report = lockstep::explore([&](lockstep::simulation&) { test(); }, {.runs = 100});
    std::cout << report << '\n';
    return report ? 0 : 1;
#else
    test();
#endif
}
