#pragma once

#include "platform/thread_sample.hpp"

#include <algorithm>
#include <array>
#include <span>

namespace lockstep::sim {

/// Tells a loop that only waits, such as `while (!go);`, from one that works, by samples of its registers and stack.
///
/// A loop that works never comes back to a state that it has been in. One that waits has only a few, so that soon every
/// sample repeats an earlier one. It is taken to wait after 24 such samples in a row, among which a state has come back
/// with another in between. Without that it takes 200, since a thread that is held up seems to repeat too.
///
/// A loop may count in memory and in no register, as `++atomic` does. It shows by its flags, which then differ between
/// two samples of one state.
class spin_detector
{
public:
    enum class verdict
    {
        undecided,
        works,
        waits
    };

    /// A few states of a loop, by which it is known again.
    using signature = std::array<platform::thread_sample, 16>;

    /// After any other verdict than `undecided`, begin with a new detector.
    verdict add(platform::thread_sample sample) noexcept
    {
        const std::uint64_t before = latest_[(samples_ + latest_.size() - 1) % latest_.size()].state;
        latest_[samples_++ % latest_.size()] = sample;

        const auto known = std::span(seen_).first(states_);
        const auto found = std::ranges::find(known, sample.state, &platform::thread_sample::state);
        if (found == known.end()) {
            if (states_ == seen_.size() || (samples_ > enough_repeats && states_ + 1 == samples_))
                return verdict::works;
            seen_[states_++] = sample;
            repeats_ = changes_ = 0;
            return verdict::undecided;
        }
        if (found->flags != sample.flags)
            return verdict::works;
        changes_ += before != sample.state ? 1U : 0U;
        return ++repeats_ >= (changes_ >= 2 ? enough_repeats : enough_with_no_change) ? verdict::waits
                                                                                      : verdict::undecided;
    }

    /// These two are for a loop that waits.
    [[nodiscard]] const signature& latest() const noexcept { return latest_; }

    /// The red zone counts only for a loop that stays at one depth of the stack. One that calls functions keeps nothing
    /// there, and the frame of a signal that samples the caller overwrites the red zones of its callees.
    [[nodiscard]] bool is_same_loop(const signature& earlier) const noexcept
    {
        using platform::thread_sample;
        const auto known = std::span(seen_).first(states_);
        const auto is_at_first_depth = [&](const thread_sample& each) {
            return each.stack_pointer == earlier.front().stack_pointer;
        };
        const bool stays =
            std::ranges::all_of(earlier, is_at_first_depth) && std::ranges::all_of(known, is_at_first_depth);
        const auto key = stays ? &thread_sample::state : &thread_sample::state_without_red_zone;
        return std::ranges::find_first_of(known, earlier, {}, key, key) != known.end();
    }

private:
    static constexpr std::size_t enough_repeats = 24;
    static constexpr std::size_t enough_with_no_change = 200;

    std::array<platform::thread_sample, 128> seen_{};
    std::size_t states_ = 0;
    signature latest_{};
    std::size_t samples_ = 0;

    // Since the last new state.
    std::size_t repeats_ = 0;
    std::size_t changes_ = 0;
};

} // namespace lockstep::sim
