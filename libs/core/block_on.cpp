// Driving a context until one coroutine ends, and taking that coroutine down if the call fails first.

#include "core/asio_adapter/owned_coroutine.hpp"
#include "core/context_access.hpp"
#include "core/variation.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(bind_cancellation_slot.hpp)
#include LOCKSTEP_ASIO_HEADER(co_spawn.hpp)

namespace lockstep {
namespace {

/// Shared with the completion handler, which Asio may destroy long after the call.
struct blocked_call
{
    asio_ns::cancellation_signal cancel;
    std::optional<std::exception_ptr> outcome;
};

/// The coroutine refers to its caller's variables, so it must be gone before they are.
void take_down(test_context& context, detail::owned_coroutine& coroutine, blocked_call& call)
{
    coroutine.disarm();
    try {
        if (detail::context_access::driver_of(context).run_effects(
                [&] { call.cancel.emit(asio_ns::cancellation_type::terminal); }, [&] { return !coroutine.running(); }))
            return;
    } catch (...) { // NOLINT(bugprone-empty-catch): the caller has the first error to throw
    }
    detail::context_access::shut_down(
        context,
        "this test_context can run no more handlers: block_on() failed while its coroutine awaited an operation "
        "that cannot be cancelled, and all pending work was destroyed with it.\nUse a new context, or let that "
        "operation support terminal cancellation.");
    coroutine.destroy();
}

} // namespace

void test_context::run_to_end(asio_ns::awaitable<void> operation)
{
    constexpr std::string_view name = "block_on()";
    const detail::manual_verb verb(*this, *driver_, {name});

    const auto call = std::make_shared<blocked_call>();
    detail::owned_coroutine coroutine(std::move(operation));
    asio_ns::co_spawn(get_executor(), coroutine.lend(),
                      asio_ns::bind_cancellation_slot(call->cancel.slot(),
                                                      [call](std::exception_ptr failure) { call->outcome = failure; }));

    asio_ns::cancellation_slot swept;
    if (driver_->varied() != nullptr && driver_->varied()->sweeps().cancels() && !sweep_slot().has_handler()) {
        swept = sweep_slot();
        swept.assign([call](asio_ns::cancellation_type type) { call->cancel.emit(type); });
    }

    try {
        const std::function<bool()> done = [&] { return call->outcome.has_value(); };
        detail::drive_request request{
            .idle = detail::drive_request::when_idle::jump, .may_stall = true, .done = &done, .waiter = name};
        driver_->drive(request);
        if (!call->outcome)
            detail::context_access::throw_stopped(*this, name);
    } catch (...) {
        swept.clear();
        take_down(*this, coroutine, *call);
        throw;
    }
    swept.clear();
    if (*call->outcome)
        std::rethrow_exception(*call->outcome);
}

} // namespace lockstep
