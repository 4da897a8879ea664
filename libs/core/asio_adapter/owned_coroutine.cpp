#include "core/asio_adapter/owned_coroutine.hpp"

#include "core/asio_adapter/private_access.hpp"

#include <coroutine>
#include <optional>
#include <vector>

namespace lockstep::detail {
namespace {

using coroutine_frame = asio::detail::awaitable_frame_base<asio::any_io_executor>;
using entry_frame = asio::detail::awaitable_frame<asio::detail::awaitable_thread_entry_point, asio::any_io_executor>;

LOCKSTEP_EXPOSE(frame_handle, coroutine_frame::coro_);
LOCKSTEP_EXPOSE(frame_caller, coroutine_frame::caller_);
LOCKSTEP_EXPOSE(top_frame, entry_frame::top_of_stack_);

} // namespace

/// A coroutine that Asio resumes in place of another.
struct stand_in
{
    struct promise_type
    {
        stand_in get_return_object() noexcept { return {std::coroutine_handle<promise_type>::from_promise(*this)}; }
        static std::suspend_always initial_suspend() noexcept { return {}; }
        static std::suspend_always final_suspend() noexcept { return {}; }
        static void return_void() noexcept {}
        static void unhandled_exception() noexcept {}
    };

    /// Asio takes a stack with no top for one that has ended, and destroys it.
    static stand_in ending(entry_frame* entry)
    {
        entry->*top_frame = nullptr;
        co_return;
    }

    std::coroutine_handle<> handle;
};

struct owned_coroutine::state
{
    void rearm() noexcept
    {
        if (!disarmed.empty())
            (disarmed.front().first->*frame_handle).destroy(); // the stand-in
        for (const auto& [frame, handle] : std::exchange(disarmed, {}))
            frame->*frame_handle = handle;
        lender = nullptr;
    }

    void destroy() noexcept
    {
        rearm();
        body.reset();
    }

    std::optional<asio::awaitable<void>> body;
    coroutine_frame* lender = nullptr; // the frame that awaits `body`, just above co_spawn's own
    std::vector<std::pair<coroutine_frame*, std::coroutine_handle<>>> disarmed;
};

} // namespace lockstep::detail

/// Awaits the body without taking it over. Asio's coroutines can await nothing but an `awaitable`.
template <>
class LOCKSTEP_ASIO_NAMESPACE::awaitable<lockstep::detail::owned_coroutine::state>
{
public:
    explicit awaitable(lockstep::detail::owned_coroutine::state& owner) noexcept : owner_(&owner) {}

    static bool await_ready() noexcept { return false; }

    template <class Promise>
    void await_suspend(std::coroutine_handle<Promise> lender) const
    {
        owner_->lender = &lender.promise();
        owner_->body->await_suspend(lender);
    }

    void await_resume() const
    {
        owner_->rearm();
        owner_->body->await_resume();
    }

private:
    lockstep::detail::owned_coroutine::state* owner_;
};

namespace lockstep::detail {
namespace {

asio::awaitable<void> await_lent(std::shared_ptr<owned_coroutine::state> owner)
{
    using state = owned_coroutine::state;
    const std::unique_ptr<state, void (*)(state*)> goes_with_this_frame(owner.get(),
                                                                        [](state* lent) { lent->destroy(); });
    if (owner->body)
        co_await asio::awaitable<state>(*owner);
}

} // namespace

owned_coroutine::owned_coroutine(asio::awaitable<void> body) : state_(std::make_shared<state>())
{
    state_->body.emplace(std::move(body));
}

asio::awaitable<void> owned_coroutine::lend() const
{
    return await_lent(state_);
}

bool owned_coroutine::running() const noexcept
{
    return state_->lender != nullptr;
}

void owned_coroutine::disarm()
{
    if (!running())
        return destroy();

    // A completion resumes the top frame. If that stands for an operation with use_awaitable, it resumes the next.
    auto* entry = static_cast<entry_frame*>(state_->lender->*frame_caller);
    coroutine_frame* const top = entry->*top_frame;
    state_->disarmed.reserve(2);
    const std::coroutine_handle<> substitute = stand_in::ending(entry).handle;
    for (coroutine_frame* frame : {top, top->*frame_caller})
        if (frame != state_->lender)
            state_->disarmed.emplace_back(frame, std::exchange(frame->*frame_handle, substitute));
}

void owned_coroutine::destroy() noexcept
{
    state_->destroy();
}

} // namespace lockstep::detail
