#pragma once

// The code under test. It knows of lockstep::spawner and of nothing else in lockstep.

#include <lockstep/spawner.hpp>

#include <functional>
#include <string>
#include <vector>

namespace shop {

namespace asio = boost::asio;

using item_list = std::vector<std::string>;
using fetch_function = std::function<asio::awaitable<item_list>()>;

/// Starts to load as it is made, and gives its caller no handle on that.
class view_model
{
public:
    view_model(const lockstep::spawner& tasks, fetch_function fetch) : fetch_(std::move(fetch))
    {
        tasks.spawn(load(), {.name = "load"});
    }

    bool loading = false;
    item_list items;

private:
    asio::awaitable<void> load()
    {
        loading = true;
        items = co_await fetch_();
        loading = false;
    }

    fetch_function fetch_;
};

} // namespace shop
