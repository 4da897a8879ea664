#pragma once

#include <lockstep/network.hpp>
#include <lockstep/recording_spawner.hpp>
#include <lockstep/recording_strand.hpp>
#include <lockstep/test_context.hpp>

#include <functional>
#include <string>
#include <vector>

namespace support {

/// One way to get an executor of a context. One type serves all, so each test of them is compiled once.
struct executor_kind
{
    std::string name;
    std::function<boost::asio::any_io_executor(lockstep::test_context&)> make;
};

/// The context's own and a host's, bare and inside up to `depth` strands and spawners in every order.
inline std::vector<executor_kind> executor_kinds(int depth)
{
    namespace asio = boost::asio;
    using executor = asio::any_io_executor;
    using lockstep::test_context;

    const std::vector<std::pair<std::string, executor (*)(const executor&)>> wrappers{
        {"a strand", [](const executor& inner) -> executor { return asio::make_strand(inner); }},
        {"a recording_strand", [](const executor& inner) -> executor { return lockstep::recording_strand(inner); }},
        {"a recorder", [](const executor& inner) { return lockstep::recording_spawner(inner).get_executor(); }}};

    std::vector<executor_kind> kinds{
        {"the context", [](test_context& ctx) { return ctx.get_executor(); }},
        {"a host", [](test_context& ctx) { return ctx.network().add_host("a.test").get_executor(); }},
        {"a host's own strand",
         [](test_context& ctx) { return asio::make_strand(ctx.network().add_host("a.test").context()); }}};
    for (std::size_t first = 0; depth > 0; --depth)
        for (const std::size_t end = kinds.size(); first < end; ++first)
            for (const auto& [name, wrap] : wrappers)
                kinds.push_back(
                    {name + " over " + kinds[first].name,
                     [wrap = wrap, inner = kinds[first].make](test_context& ctx) { return wrap(inner(ctx)); }});
    return kinds;
}

} // namespace support
