#include "run/program_environment.hpp"

#include <sys/personality.h>
#include <unistd.h>

#include <array>
#include <charconv>
#include <cstdio>
#include <cstring>

namespace lockstep::run {
namespace {

constexpr std::string_view channel_variable = "LOCKSTEP_CHANNEL=";

// Each of these is a list, in which an entry of ours comes first.
constexpr std::string_view preload_variable = "LD_PRELOAD=";
constexpr std::string_view asan_variable = "ASAN_OPTIONS=";

void put_first(std::vector<std::string>& entries, std::string_view variable, std::string_view value)
{
    bool found = false;
    for (std::string& each : entries) {
        if (each.starts_with(variable)) {
            each.insert(variable.size(), std::string(value) + ':');
            found = true;
        }
    }
    if (!found)
        entries.emplace_back(variable).append(value);
}

/// Returns false if that was all of the list.
bool drop_first(char* list) noexcept
{
    const char* const colon = std::strchr(list, ':');
    if (colon != nullptr)
        std::memmove(list, colon + 1, std::strlen(colon + 1) + 1);
    return colon != nullptr;
}

} // namespace

simulated_environment::simulated_environment(char* const* plain, std::string_view preload, int channel)
{
    for (; plain != nullptr && *plain != nullptr; ++plain)
        if (!std::string_view(*plain).starts_with(channel_variable))
            entries_.emplace_back(*plain);
    put_first(entries_, preload_variable, preload);
    put_first(entries_, asan_variable, "verify_asan_link_order=0"); // the replacements go on to its interceptors

    // Always as long, since the stack begins where the environment ends.
    std::array<char, 12> number{};
    std::snprintf(number.data(), number.size(), "%010d", channel);
    put_first(entries_, channel_variable, number.data());

    for (std::string& each : entries_)
        pointers_.push_back(each.data());
    pointers_.push_back(nullptr);
}

// In place, since main() is given the same array, and a shell has an unsetenv() of its own that leaves that alone.
int restore_plain_environment() noexcept
{
    int channel = -1;
    char** kept = environ;
    for (char** each = environ; *each != nullptr; ++each) {
        const std::string_view entry = *each;
        if (entry.starts_with(channel_variable))
            std::from_chars(*each + channel_variable.size(), *each + entry.size(), channel);
        else if (!(entry.starts_with(preload_variable) || entry.starts_with(asan_variable)) ||
                 drop_first(*each + entry.find('=') + 1))
            *kept++ = *each;
    }
    *kept = nullptr;
    return channel;
}

// Some sandboxes refuse this.
void turn_off_address_randomisation() noexcept
{
    constexpr unsigned long only_ask = 0xffff'ffff;
    ::personality(static_cast<unsigned long>(::personality(only_ask)) | ADDR_NO_RANDOMIZE);
}

} // namespace lockstep::run
