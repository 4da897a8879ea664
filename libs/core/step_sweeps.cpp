#include "core/step_sweeps.hpp"

#include "core/driver.hpp"
#include "sim/threads/thread.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(cancellation_signal.hpp)
#include LOCKSTEP_ASIO_HEADER(io_context.hpp)

namespace lockstep::detail {

[[gnu::noinline]] bool step_sweeps::act()
{
    if (owner_.in_handler())
        return false;
    if (decisions_.sweep_destroy()) {
        owner_.events().context().stop();
        throw sim::sweep_stop{};
    }
    if (!decisions_.offers(decision_kind::cancel))
        return false;

    using cancellation = sim::decider::cancellation;
    using type = asio::cancellation_type;
    const sim::thread* const self = sim::this_thread.member;
    const sim::reactor_observer* const context = &owner_;
    const bool may_act = self == nullptr || decisions_.action_may_run(self->number, self->held.count(), context);
    const cancellation how = decisions_.sweep_cancel(may_act, signal_.slot().has_handler());
    if (how == cancellation::none)
        return false;
    if (how != cancellation::by_action)
        signal_.emit(how == cancellation::terminal  ? type::terminal
                     : how == cancellation::partial ? type::partial
                                                    : type::total);
    owner_.events().scheduler.settle();
    return true;
}

} // namespace lockstep::detail
