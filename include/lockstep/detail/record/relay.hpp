#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/record/job.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)
#include LOCKSTEP_ASIO_HEADER(execution_context.hpp)

#include <memory>
#include <utility>

namespace lockstep::detail {

/// What `executor` holds, or null if that is no `Executor`.
template <class Executor>
const Executor* target_of(const asio::any_io_executor& executor) noexcept
{
#if LOCKSTEP_ASIO_MACRO(VERSION) < 102600 // whose target() does not look at the type
    if (!executor || executor.target_type() != typeid(Executor))
        return nullptr;
#endif
    return executor.template target<Executor>();
}

/// Asio's `dispatch`, `post` and `defer`.
enum class submission : unsigned char
{
    dispatch,
    post,
    defer
};

/// What stands behind each of lockstep's executors. Any thread.
class [[gnu::visibility("default")]] relay
{
public:
    relay() = default;
    relay(const relay&) = delete;
    relay& operator=(const relay&) = delete;
    virtual ~relay() = default;

    /// `self` owns this object.
    virtual void submit(const std::shared_ptr<relay>& self, job work, submission how) = 0;

    /// Whether work that this thread announces now is to be counted, by the next two.
    [[nodiscard]] virtual bool counts_new_work() const noexcept = 0;
    virtual void start_work() noexcept = 0;
    virtual void finish_work() noexcept = 0;

    [[nodiscard]] virtual asio::execution_context& context() const noexcept = 0;

    /// The same place to run, outside any strand. Empty if that is this one.
    [[nodiscard]] virtual asio::any_io_executor outside_strand() const = 0;
};

/// Says that this thread is running a handler of `owner`. Frames nest.
class [[gnu::visibility("default")]] running_frame
{
public:
    running_frame(relay& running, const void* group) noexcept
        : owner(running), family(group), outer(std::exchange(top, this))
    {}
    running_frame(const running_frame&) = delete;
    running_frame& operator=(const running_frame&) = delete;
    ~running_frame() { top = outer; }

    [[nodiscard]] static bool contains(const relay& wanted) noexcept
    {
        const running_frame* frame = top;
        while (frame != nullptr && &frame->owner != &wanted)
            frame = frame->outer;
        return frame != nullptr;
    }

    [[nodiscard]] static relay* innermost_of(const void* group) noexcept
    {
        const running_frame* frame = top;
        while (frame != nullptr && frame->family != group)
            frame = frame->outer;
        return frame != nullptr ? &frame->owner : nullptr;
    }

    static inline thread_local running_frame* top = nullptr;

    relay& owner;
    const void* family;
    running_frame* outer;
};

} // namespace lockstep::detail
