#include "marbles/compare.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <map>

namespace lockstep::marbles {
namespace {

using enum failure_kind;
using indices = std::vector<std::size_t>;

constexpr std::size_t nothing = 3;

/// By the expected and then the actual `event_kind`, with `nothing` last. Two finishes, or nothing twice, never differ.
constexpr std::array<std::array<failure_kind, 4>, 4> failure_table{{
    {expected_mismatch, expected_value_but_got_finish, expected_value_but_got_failure, expected_value},
    {expected_finish_but_got_value, {}, expected_finish_but_got_failure, expected_finish},
    {expected_failure_but_got_value, expected_failure_but_got_finish, failure_mismatch, expected_failure},
    {unexpected_value, unexpected_finish, unexpected_failure, {}},
}};

class comparison
{
public:
    comparison(const script& source, const observation& seen, const legend_table& legend, const std::string& bound)
        : source_(source), expected_(source.expected.events), seen_(seen), legend_(legend), bound_error_(bound)
    {}

    std::vector<diagram_failure> run()
    {
        constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
        const std::int64_t end = seen_.breakdown ? seen_.breakdown->tick : never;
        const auto tick_at = [](const std::vector<diagram_event>& events, std::size_t index) {
            return index < events.size() ? events[index].tick : never;
        };

        for (std::size_t wanted = 0, got = 0;;) {
            const std::int64_t tick = std::min(tick_at(expected_, wanted), tick_at(seen_.events, got));
            if (tick >= end)
                break;
            wanted_.clear();
            got_.clear();
            for (; tick_at(expected_, wanted) == tick; ++wanted)
                wanted_.push_back(wanted);
            for (; tick_at(seen_.events, got) == tick && seen_.events[got].time == tick * source_.tick; ++got)
                got_.push_back(got);
            compare_tick(tick);
            for (; tick_at(seen_.events, got) == tick; ++got)
                failures_.push_back({between_ticks, tick, {}, seen_.events[got].value, seen_.events[got].time});
        }

        for (const auto& last : {&seen_.violation, &seen_.breakdown})
            if (*last)
                failures_.insert(std::ranges::upper_bound(failures_, (*last)->time, {}, &diagram_failure::time),
                                 **last);
        return std::move(failures_);
    }

private:
    [[nodiscard]] bool agree(std::size_t wanted, std::size_t got) const
    {
        const diagram_event& event = seen_.events[got];
        if (expected_[wanted].kind != event.kind)
            return false;
        return event.kind == event_kind::value
                   ? legend_.means(expected_[wanted].value, event.value, seen_.identities[got])
                   : seen_.identities[got].known;
    }

    void compare_tick(std::int64_t tick)
    {
        if (std::ranges::binary_search(source_.expected.unordered, tick))
            drop_pairs_in_any_order();

        for (std::size_t place = 0; place < std::max(wanted_.size(), got_.size()); ++place) {
            const diagram_event* wanted = place < wanted_.size() ? &expected_[wanted_[place]] : nullptr;
            const diagram_event* got = place < got_.size() ? &seen_.events[got_[place]] : nullptr;
            if (wanted != nullptr && got != nullptr && agree(wanted_[place], got_[place]))
                continue;
            const auto kind = [](const diagram_event* event) {
                return event != nullptr ? static_cast<std::size_t>(event->kind) : nothing;
            };
            diagram_failure failure{.kind = failure_table[kind(wanted)][kind(got)], .tick = tick};
            if (wanted != nullptr)
                failure.expected = wanted->kind == event_kind::error ? bound_error_ : wanted->value;
            if (got != nullptr)
                failure.actual = got->value;
            failure.time = tick * source_.tick;
            failures_.push_back(std::move(failure));
        }
    }

    /// Leaves only the events that have no partner.
    void drop_pairs_in_any_order()
    {
        using key = std::pair<event_kind, std::string_view>;
        const auto key_of = [](const diagram_event& event) {
            return key(event.kind, event.kind == event_kind::value ? event.value : std::string_view());
        };
        std::map<key, indices> open;
        for (const std::size_t wanted : wanted_)
            open[key_of(expected_[wanted])].push_back(wanted);

        std::erase_if(got_, [&](std::size_t got) {
            const auto fits = [&](const auto& entry) { return agree(entry.second.back(), got); };
            auto partner = open.find(key_of(seen_.events[got]));
            if (partner == open.end() || !fits(*partner)) // only a value in the legend has a second spelling
                partner = seen_.identities[got].entry != nullptr ? std::ranges::find_if(open, fits) : open.end();
            if (partner == open.end())
                return false;
            partner->second.pop_back();
            if (partner->second.empty())
                open.erase(partner);
            return true;
        });

        wanted_.clear();
        for (const auto& entry : open)
            wanted_.insert(wanted_.end(), entry.second.begin(), entry.second.end());
        std::ranges::sort(wanted_);
    }

    const script& source_;
    const std::vector<diagram_event>& expected_;
    const observation& seen_;
    const legend_table& legend_;
    const std::string& bound_error_;

    // The events of one tick.
    indices wanted_;
    indices got_;

    std::vector<diagram_failure> failures_;
};

} // namespace

std::vector<diagram_failure> compare(const script& source, const observation& seen, const legend_table& legend,
                                     const std::string& bound_error)
{
    return comparison(source, seen, legend, bound_error).run();
}

} // namespace lockstep::marbles
