#pragma once

#include <lockstep/detail/core/duration.hpp>

#include <cstdint>
#include <memory>
#include <string_view>

namespace lockstep {

class simulation;
class test_context;

namespace sim {
class hold_registry;
}

/// While one exists the context's clock does not jump: an idle context waits in real time for outside work, and throws
/// `timeout_error` if none comes within the limit. A hold is not work, so `run()` still returns when work runs out.
/// Any thread may make, move or release a hold, and it may outlive the context.
class [[nodiscard]] clock_hold
{
public:
    /// Holds nothing.
    clock_hold() noexcept = default;

    ///@{
    /// `reason` appears in reports. The limit is `context_options::real_time_limit` unless one is given.
    /// Throws `usage_error` if it is negative.
    explicit clock_hold(test_context& context, std::string_view reason = {});
    clock_hold(test_context& context, any_duration real_limit, std::string_view reason = {});
    ///@}

    ///@{
    /// The same for the work of a thread that is no member of `running`.
    explicit clock_hold(simulation& running, std::string_view reason = {});
    clock_hold(simulation& running, any_duration real_limit, std::string_view reason = {});
    ///@}

    ///@{
    /// Takes over the other's hold. An assignment first releases its own.
    clock_hold(clock_hold&& other) noexcept = default;
    clock_hold& operator=(clock_hold&& other) noexcept;
    ///@}
    ~clock_hold() { release(); }

    /// Lets the clock go. Post the outside work's result first.
    void release() noexcept;

private:
    std::shared_ptr<sim::hold_registry> registry_;
    std::uint64_t id_ = 0;
};

} // namespace lockstep
