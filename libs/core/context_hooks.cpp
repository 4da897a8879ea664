// What clocks, holds and the layers above ask of a context.

#include <lockstep/detail/core/context_hooks.hpp>

#include "core/asio_adapter/host_contexts.hpp"
#include "core/context_access.hpp"

#include <lockstep/step_clock.hpp>

namespace lockstep {

step_clock::time_point step_clock::now()
{
    const sim::clock_state* clocks = sim::this_thread.clock;
    if (clocks == nullptr && sim::this_thread.live != nullptr)
        clocks = &sim::this_thread.live->clock().state();
    if (clocks == nullptr)
        throw usage_error("step_clock counts from the start of a test_context, and this thread has none.\nMake the "
                          "context first, and use step_timer on its thread.");
    return time_point(std::chrono::floor<steps>(clocks->elapsed));
}

clock_hold::clock_hold(test_context& context, std::string_view reason)
    : clock_hold(context, context.options().real_time_limit, reason)
{}

clock_hold::clock_hold(test_context& context, any_duration real_limit, std::string_view reason)
    : registry_(detail::context_access::driver_of(context).session().holds())
{
    id_ = registry_->add({sim::checked_length("clock_hold", real_limit), std::string(reason)});
}

namespace detail {
namespace {

void name_running_step(std::string trace_step::* field, std::string_view name)
{
    if (test_context* context = test_context::current())
        if (driver& running = context_access::driver_of(*context); running.in_handler())
            running.log().name_step(field, name);
}

} // namespace

test_context* as_test_context(asio::execution_context& context) noexcept
{
    // An io_context begins with its execution_context.
    return static_cast<test_context*>(sim::session::find_owner(&context) ? &context : owner_of_host_context(context));
}

void add_work_source(test_context& context, std::shared_ptr<work_source> source)
{
    context_access::driver_of(context).sources().add(std::move(source));
}

void add_work_source_of_this_thread(std::shared_ptr<work_source> source)
{
    if (test_context* context = test_context::current())
        add_work_source(*context, std::move(source));
    else if (joins_a_simulation())
        sim::this_thread.live->sources().add(std::move(source));
}

bool is_driven_here(const test_context* context) noexcept
{
    return context != nullptr &&
           (context == test_context::current() ||
            (joins_a_simulation() && sim::session::find_owner(context) != nullptr &&
             context_access::driver_of(const_cast<test_context&>(*context)).membership().is_for_this_thread()));
}

void note_server_ran(asio::execution_context& context) noexcept
{
    if (test_context* owner = as_test_context(context); is_driven_here(owner))
        context_access::driver_of(*owner).note_server_ran();
}

void note_task(std::string_view name)
{
    name_running_step(&trace_step::task, name);
}

void note_strand(std::string_view name)
{
    name_running_step(&trace_step::strand, name);
}

stall_ban::stall_ban(test_context& context) noexcept : context_(context)
{
    ++context_access::driver_of(context_).stall_bans_;
}

stall_ban::~stall_ban()
{
    --context_access::driver_of(context_).stall_bans_;
}

} // namespace detail
} // namespace lockstep
