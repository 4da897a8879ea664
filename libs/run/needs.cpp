#include "run/needs.hpp"

#include <bit>
#include <utility>

namespace lockstep::run {
namespace {

struct group
{
    const char* name;
    const char* meaning;
    const char* flag;
    bool variations::* is_often_ruled_out = nullptr;
};

/// In the order of `index_of`.
constexpr std::array<group, 8> groups{
    {{"an order of threads", "An order of threads is usually a race in the code, which a real machine can meet too.",
      "--no-turns --no-preemptions --no-waiters"},
     {"an order of events",
      "An order of events usually means that a timer or a completion can come just as it is cancelled, or together "
      "with another.",
      "--no-ties --no-landings"},
     {"other choices", "Other choices are values that the test itself allows, so the code is usually wrong for them.",
      "--no-choices"},
     {"other random bytes", "Other random bytes usually mean that the code or the test is wrong for some seed.",
      "--no-chance"},
     {"a socket call that fails",
      "A call that fails usually means that the code or the test does not handle that error.", nullptr},
     {"a spurious wake-up", "A spurious wake-up usually means a wait on a condition variable with no predicate.",
      "--no-spurious-wakeups", &variations::spurious_wakeups},
     {"a slow thread",
      "A slow thread usually means that the test sleeps, or has a short timeout, where it should wait for the work. It "
      "then fails on a busy machine.",
      "--no-stalls", &variations::stalls},
     {"a split read or write",
      "A split usually means that the test takes one read for a whole message. If it is the code that does, that is a "
      "bug.",
      "--no-splits", &variations::splits}}};

unsigned index_of(decision_kind kind) noexcept
{
    using enum decision_kind;
    switch (kind) {
    case handler:
    case strand:
    case thread:
    case preempt:
    case access:
    case waiter:
        return 0;
    case landing:
    case tie:
        return 1;
    case choice:
        return 2;
    case chance:
        return 3;
    case cancel:
    case destroy:
    case fault:
        return 4;
    case spurious:
        return 5;
    case stall:
    case slow:
    case long_stall:
    case slow_access:
        return 6;
    case split:
        return 7;
    }
    return 0;
}

std::vector<group> groups_in(unsigned bits)
{
    std::vector<group> found;
    for (; bits != 0; bits &= bits - 1)
        found.push_back(groups.at(static_cast<std::size_t>(std::countr_zero(bits))));
    return found;
}

} // namespace

needs::needs(const detail::schedule& shrunk) noexcept
{
    for (const detail::choice& each : shrunk.choices)
        bits_ |= 1U << index_of(each.kind);
}

std::string needs::name() const
{
    std::string text;
    for (const group& each : groups_in(bits_))
        text.append(text.empty() ? "" : " and ").append(each.name);
    return (std::has_single_bit(bits_) ? "only " : "") + text;
}

std::string needs::advice() const
{
    std::string text;
    for (const group& each : groups_in(bits_))
        text += each.meaning + (each.flag != nullptr ? " To turn it off, add " + std::string(each.flag) + ".\n"
                                                     : " To turn it off, leave out --fault-sweep.\n");
    return text;
}

std::string needs::turn_off_in(variations& vary) const
{
    std::string flags;
    for (const group& each : groups_in(bits_))
        if (each.is_often_ruled_out != nullptr && std::exchange(vary.*each.is_often_ruled_out, false))
            flags.append(flags.empty() ? "" : " ").append(each.flag);
    return flags;
}

} // namespace lockstep::run
