#pragma once

#include "platform/thread_sample.hpp"

#include <algorithm>
#include <array>
#include <span>
#include <utility>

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

    /// The states by which a loop is known again. They are not its latest samples, since a processor may for a while
    /// take every interrupt at the same one or two instructions.
    struct signature
    {
        std::array<platform::thread_sample, 32> first_states{};
        std::size_t size = 0;

        static signature of(std::span<const platform::thread_sample> states) noexcept
        {
            signature loop;
            loop.size = std::min(states.size(), loop.first_states.size());
            std::ranges::copy(states.first(loop.size), loop.first_states.begin());
            return loop;
        }
    };

    /// After any other verdict than `undecided`, begin with a new detector.
    verdict add(platform::thread_sample sample) noexcept
    {
        if (to_skip_ > 0) {
            --to_skip_;
            return verdict::undecided;
        }
        const std::uint64_t before = std::exchange(latest_, sample.state);
        ++samples_;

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
    [[nodiscard]] signature loop() const noexcept { return signature::of(std::span(seen_).first(states_)); }

    /// The red zone counts only for a loop that stays at one depth of the stack. One that calls functions keeps nothing
    /// there, and the frame of a signal that samples the caller overwrites the red zones of its callees.
    [[nodiscard]] bool is_same_loop(const signature& other) const noexcept
    {
        using platform::thread_sample;
        const auto known = std::span(seen_).first(states_);
        const auto earlier = std::span(other.first_states).first(other.size);
        const auto is_at_one_depth = [&](const thread_sample& each) {
            return each.stack_pointer == known.front().stack_pointer;
        };
        const bool stays = std::ranges::all_of(earlier, is_at_one_depth) && std::ranges::all_of(known, is_at_one_depth);
        const auto key = stays ? &thread_sample::state : &thread_sample::state_without_red_zone;
        return std::ranges::find_first_of(known, earlier, {}, key, key) != known.end();
    }

private:
    static constexpr std::size_t enough_repeats = 24;
    static constexpr std::size_t enough_with_no_change = 200;

    /// A signal may come before a thread that was blocked has run one instruction. It then shows the loop that the
    /// thread was in, whatever it does next.
    int to_skip_ = 3;

    std::array<platform::thread_sample, 128> seen_{};
    std::size_t states_ = 0;
    std::uint64_t latest_ = 0;
    std::size_t samples_ = 0;

    // Since the last new state.
    std::size_t repeats_ = 0;
    std::size_t changes_ = 0;
};

} // namespace lockstep::sim
