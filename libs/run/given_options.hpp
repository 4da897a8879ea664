#pragma once

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>

#include <boost/program_options.hpp>

#include <array>
#include <charconv>
#include <chrono>
#include <ctime>
#include <optional>
#include <span>
#include <utility>

namespace lockstep::run {

namespace po = boost::program_options;

inline constexpr std::uint64_t any_count = std::numeric_limits<std::uint64_t>::max();
inline constexpr std::uint64_t most_seconds = 1'000'000'000;

[[noreturn]] inline void reject_line(const std::string& problem)
{
    throw usage_error(problem + ".\nSee lockstep --help.");
}

/// The options of one command line.
class given_options
{
public:
    /// The program is the first word that is no option, and what follows it is the program's.
    given_options(std::span<const std::string> words, const po::options_description& known)
    {
        const auto take_program = [](std::vector<std::string>& rest) {
            std::vector<po::option> taken;
            if (!rest.empty() && !rest.front().starts_with('-'))
                for (std::string& word : std::exchange(rest, {}))
                    taken.emplace_back("", std::vector{std::move(word)});
            return taken;
        };
        try {
            const po::parsed_options parsed =
                po::command_line_parser(std::vector(words.begin(), words.end()))
                    .options(known)
                    .style(po::command_line_style::unix_style ^ po::command_line_style::allow_guessing)
                    .extra_style_parser(take_program)
                    .run();
            for (const po::option& each : parsed.options)
                if (each.string_key.empty())
                    program.push_back(each.value.front());
                else if (each.value == std::vector<std::string>{"--"})
                    reject_line("--" + each.string_key + " needs a value");
            po::store(parsed, values_);
        } catch (const po::error& failure) {
            reject_line(detail::escaped(failure.what()));
        }
    }

    [[nodiscard]] bool has(const std::string& name) const { return values_.count(name) != 0; }
    [[nodiscard]] std::string text(const std::string& name) const
    {
        return has(name) ? values_[name].as<std::string>() : "";
    }

    /// Of an option that may be repeated.
    [[nodiscard]] std::vector<std::string> texts(const std::string& name) const
    {
        return has(name) ? values_[name].as<std::vector<std::string>>() : std::vector<std::string>();
    }

    [[nodiscard]] std::optional<std::uint64_t> number(const std::string& name, std::uint64_t least,
                                                      std::uint64_t most = any_count) const
    {
        if (!has(name))
            return std::nullopt;
        const std::string digits = text(name);
        const char* const end = digits.data() + digits.size();
        std::uint64_t value = 0;
        if (const auto [next, failure] = std::from_chars(digits.data(), end, value);
            failure != std::errc() || next != end || value < least || value > most)
            reject(name, "a whole number " + (most == any_count
                                                  ? "of at least " + std::to_string(least)
                                                  : "from " + std::to_string(least) + " to " + std::to_string(most)));
        return value;
    }

    [[nodiscard]] std::optional<std::chrono::nanoseconds> length(const std::string& name) const
    {
        using namespace std::chrono_literals;
        constexpr std::array<std::pair<std::string_view, std::chrono::nanoseconds>, 6> units{
            {{"ns", 1ns}, {"us", 1us}, {"ms", 1ms}, {"s", 1s}, {"min", 1min}, {"h", 1h}}};
        if (!has(name))
            return std::nullopt;

        const std::string given = text(name);
        const char* const end = given.data() + given.size();
        std::int64_t count = 0;
        const auto [next, failure] = std::from_chars(given.data(), end, count);
        for (const auto& [suffix, unit] : units)
            if (failure == std::errc() && suffix == std::string_view(next, end) && count >= 0 &&
                count <= std::chrono::seconds(most_seconds) / unit)
                return count * unit;
        reject(name, "a whole number of ns, us, ms, s, min or h, such as 30s, and under 30 years");
    }

    [[nodiscard]] std::chrono::seconds date(const std::string& name) const
    {
        const std::string given = text(name);
        for (const char* format : {"%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d"}) {
            std::tm parts{};
            const char* const end = ::strptime(given.c_str(), format, &parts);
            const int day = parts.tm_mday;
            const std::chrono::seconds time(::timegm(&parts)); // which makes March of the 30th of February
            if (end != nullptr && *end == '\0' && parts.tm_mday == day && parts.tm_year < 350 &&
                time >= std::chrono::seconds(0))
                return time;
        }
        reject(name, "a time in UTC from 1970 to 2249, such as 2030-01-31 or 2030-01-31T12:00:00Z");
    }

    void forbid_together(const std::string& one, const std::string& other, const std::string& reason) const
    {
        if (has(one) && has(other))
            reject_line("--" + one + " cannot go with --" + other + ": " + reason);
    }

    std::vector<std::string> program;

private:
    [[noreturn]] void reject(const std::string& name, const std::string& wanted) const
    {
        reject_line("--" + name + " is " + detail::quote(text(name)) + ", but it must be " + wanted);
    }

    po::variables_map values_;
};

} // namespace lockstep::run
