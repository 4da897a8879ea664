#pragma once

#include <lockstep/explore_options.hpp>

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <random>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace corpus {

/// Makes the decisions of a run that is being recorded, as the words of its heading say.
///
///   KIND=ORDINAL[:OPTION]   departs at that decision, as in `fault=3:2`
///   KIND=last               takes the last option at each decision of that kind
///   avoid=N                 runs thread N only when there is no other choice
///   seed=N                  departs at one in four of the other decisions, but for those of sweeps
///   max_stall=N             in microseconds
///   many, every_error, partial, total, after_setup, no_strands, no_turns, no_preemptions, no_stalls
///                           set those options of `explore`
///
/// To name the decision of a sweep turns that sweep on. With no words, the schedule is the plain one.
class recipe : public lockstep::schedule_policy
{
public:
    /// The options for the one run that `words` describe. Throws `std::invalid_argument` for an unknown word.
    static lockstep::explore_options options_for(std::span<const std::string> words)
    {
        const auto policy = std::make_shared<recipe>();
        lockstep::explore_options options{.runs = 1, .shrink_runs = 0};
        if (!words.empty()) // a run with a policy is cut off after 50,000 calls
            options.policy = policy;
        for (const std::string& word : words) {
            if (const std::size_t sign = word.find('='); sign != std::string::npos)
                policy->set(options, word.substr(0, sign), word.substr(sign + 1));
            else
                set_flag(options, word);
        }
        return options;
    }

    std::size_t choose(const lockstep::decision& offered) override
    {
        using enum lockstep::decision_kind;
        if (const auto found = departures_.find({offered.kind, offered.ordinal}); found != departures_.end())
            return found->second;
        if (std::ranges::count(always_last_, offered.kind) != 0)
            return offered.options - 1;
        if (avoided_ != 0 && offered.kind == thread && offered.chains.front() == avoided_)
            return 1;
        const bool is_sweep = offered.kind == cancel || offered.kind == destroy || offered.kind == fault;
        if (!is_random_ || is_sweep || (offered.kind != chance && random_() % 4 != 0))
            return 0;
        return 1 + random_() % (offered.options - 1);
    }

private:
    void set(lockstep::explore_options& options, const std::string& key, const std::string& value)
    {
        if (key == "seed") {
            is_random_ = true;
            random_.seed(std::stoul(value));
        } else if (key == "avoid") {
            avoided_ = static_cast<lockstep::chain_id>(std::stoul(value));
        } else if (key == "max_stall") {
            options.max_stall = std::chrono::microseconds(std::stol(value));
        } else if (value == "last") {
            always_last_.push_back(kind_named(key));
        } else {
            const std::size_t colon = value.find(':');
            departures_[{kind_named(key), std::stoul(value)}] =
                colon != std::string::npos ? std::stoul(value.substr(colon + 1)) : 1;
            options.sweep.cancel |= key == "cancel";
            options.sweep.destroy |= key == "destroy";
            options.sweep.fault |= key == "fault";
        }
    }

    static void set_flag(lockstep::explore_options& options, const std::string& word)
    {
        const std::map<std::string_view, bool*> flags{{"every_error", &options.sweep.every_error},
                                                      {"partial", &options.sweep.partial},
                                                      {"total", &options.sweep.total},
                                                      {"after_setup", &options.sweep.after_setup},
                                                      {"no_strands", &options.vary.strands},
                                                      {"no_stalls", &options.vary.stalls},
                                                      {"no_turns", &options.vary.turns},
                                                      {"no_preemptions", &options.vary.preemptions}};
        if (word == "many")
            options.threads = lockstep::threads::many;
        else if (const auto found = flags.find(word); found != flags.end())
            *found->second = !word.starts_with("no_");
        else
            throw std::invalid_argument("a recipe has no word " + word);
    }

    static lockstep::decision_kind kind_named(const std::string& name)
    {
        constexpr std::array names{"handler", "landing", "tie",    "stall",   "split",  "cancel",   "destroy", "fault",
                                   "chance",  "strand",  "thread", "preempt", "waiter", "spurious", "slow"};
        const auto found = std::ranges::find(names, name);
        if (found == names.end())
            throw std::invalid_argument("there is no kind of decision named " + name);
        return static_cast<lockstep::decision_kind>(found - names.begin());
    }

    std::map<std::pair<lockstep::decision_kind, std::uint64_t>, std::size_t> departures_;
    std::vector<lockstep::decision_kind> always_last_;
    lockstep::chain_id avoided_ = 0;
    bool is_random_ = false;
    std::mt19937 random_;
};

} // namespace corpus
