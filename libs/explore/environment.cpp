#include "explore/environment.hpp"

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>

#include <charconv>
#include <cstdlib>
#include <optional>
#include <string_view>

namespace lockstep::detail {
namespace {

std::string_view variable(const char* name)
{
    const char* value = std::getenv(name);
    return value != nullptr ? value : "";
}

std::optional<std::uint64_t> whole_number(std::string_view text)
{
    std::uint64_t number = 0;
    const char* const end = text.data() + text.size();
    const auto [next, failure] = std::from_chars(std::to_address(text.begin()), end, number);
    return failure == std::errc() && next == end ? std::optional(number) : std::nullopt;
}

[[noreturn]] void reject(const char* name, const std::string& wanted)
{
    throw usage_error(name + (" is " + quote(variable(name))) + ", but it must be " + wanted);
}

std::uint64_t number_from(const char* name, std::uint64_t least, std::uint64_t otherwise)
{
    if (variable(name).empty())
        return otherwise;
    const auto number = whole_number(variable(name));
    if (!number || *number < least)
        reject(name, "a whole number of at least " + std::to_string(least) + ", in digits");
    return *number;
}

} // namespace

explore_options with_environment(explore_options options)
{
    options.runs = number_from("LOCKSTEP_RUNS", 1, options.runs);
    options.seed = number_from("LOCKSTEP_SEED", 0, options.seed);
    return options;
}

std::string replay_from_environment()
{
    return std::string(variable("LOCKSTEP_REPLAY"));
}

shard shard_from_environment()
{
    const std::string_view text = variable("LOCKSTEP_SHARD");
    if (text.empty())
        return {};
    const std::size_t slash = text.find('/');
    const auto number = whole_number(text.substr(0, slash));
    const auto count = slash != std::string_view::npos ? whole_number(text.substr(slash + 1)) : std::nullopt;
    if (!number || !count || *count == 0 || *number > *count)
        reject("LOCKSTEP_SHARD", "k/n, such as 2/8, with k from 1 to n");

    // CI systems count from 0 or from 1. With 0 standing for n, either way covers every run once.
    return {(*number == 0 ? *count : *number) - 1, *count};
}

} // namespace lockstep::detail
