#include <lockstep/sync_executor.hpp>

#include "record/sync_call.hpp"
#include "record/test_context_of.hpp"
#include "record/wait_errors.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <boost/core/noncopyable.hpp>

namespace lockstep {
namespace detail {
namespace {

using stage = sync_call::stage;

/// What is submitted to the target. It tells the caller if it is destroyed without having run.
class call_handler
{
public:
    explicit call_handler(std::shared_ptr<sync_call> call) noexcept : call_(std::move(call)) {}
    call_handler(call_handler&&) noexcept = default;

    ~call_handler()
    {
        if (call_)
            call_->advance(stage::waiting, stage::dropped);
    }

    void operator()()
    {
        if (!call_->advance(stage::waiting, stage::running))
            return;
        const sync_call* const outer = std::exchange(sync_call::being_served, call_.get());
        try {
            (*call_->work)();
        } catch (...) {
            call_->failure = std::current_exception();
        }
        sync_call::being_served = outer;
        call_->advance(stage::running, stage::done);
    }

private:
    std::shared_ptr<sync_call> call_;
};

/// The caller's side of a call. However it leaves, the work does not run after it has.
class caller_scope : boost::noncopyable
{
public:
    explicit caller_scope(sync_call& call) noexcept : call_(call) { sync_call::innermost = &call; }

    ~caller_scope()
    {
        sync_call::innermost = call_.outer;
        call_.advance(stage::waiting, stage::withdrawn);
        call_.work.reset();
    }

private:
    sync_call& call_;
};

void call_and_wait(const sync_target& target, job work)
{
    const auto call = std::make_shared<sync_call>(target, std::move(work));
    const caller_scope calling(*call);

    // Asio's strand cannot tell a handler that is running from one that is blocked further up this thread's stack.
    const bool already_there =
        target.ours ? running_frame::contains(*target.ours)
                    : target.in_asio_strand() && (call->outer == nullptr || call->outer->target.same_as(target));
    if (already_there) {
        (*call->work)();
        return;
    }
    if (call->made_in_strand(target))
        throw_cycle({call.get()});

    const frames_hidden hidden;
    test_context* const context = test_context_of(target.executor);
    asio::prefer(target.executor, asio::execution::blocking.possibly).execute(call_handler(call));
    if (is_driven_here(context))
        drive_until_over(*context, *call);
    else
        block_until_over(*call);

    if (call->at == stage::dropped)
        throw error("work sent to " + target.name +
                    " through a sync_executor was destroyed before it ran.\nKeep its context alive during the call.");
    if (const std::exception_ptr failure = std::exchange(call->failure, nullptr))
        std::rethrow_exception(failure);
}

class sync_relay final : public forwarding_relay
{
public:
    sync_relay(const placement& place, std::string_view name, std::chrono::nanoseconds start_limit)
        : forwarding_relay(place)
    {
        check_limit("sync_executor", start_limit);
        target_.executor = inside().executor();
        target_.ours = find_relay(place.inside);
        target_.strand = dynamic_cast<strand_core*>(target_.ours.get());
        target_.name = !name.empty()               ? quote(name)
                       : target_.strand != nullptr ? target_.strand->describe()
                                                   : "an unnamed executor";
        target_.start_limit = start_limit;
    }

    void submit(const std::shared_ptr<relay>& self, job work, submission) override
    {
        // The work may destroy the executor that it came through.
        const auto kept = std::static_pointer_cast<sync_relay>(self);
        if (!kept->closed())
            call_and_wait(target_, std::move(work));
    }

    void leave(asio::execution_context& ending) noexcept override
    {
        forwarding_relay::leave(ending);
        target_.executor = nullptr;
    }

private:
    sync_target target_{};
};

} // namespace
} // namespace detail

std::shared_ptr<detail::relay> sync_executor::make_relay(const detail::placement& place, std::string_view name,
                                                         std::chrono::nanoseconds start_limit)
{
    const auto made = std::make_shared<detail::sync_relay>(place, name, start_limit);
    detail::bind_to_context(made->context(), made);
    return made;
}

} // namespace lockstep
