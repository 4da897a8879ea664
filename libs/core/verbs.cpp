// The calls that drive a test_context.

#include "core/context_access.hpp"
#include "sim/sockets/socket_table.hpp"

namespace lockstep {
namespace {

using detail::drive_request;
using detail::format_duration;
using detail::manual_verb;
using std::chrono::nanoseconds;
using when_idle = drive_request::when_idle;

/// One of Asio's own ways to run. Inside a handler, `nested` does it with Asio's rules for nesting.
template <class Nested>
std::size_t run_as_asio(asio_ns::io_context& context, detail::driver& driver, drive_request request, Nested nested)
{
    driver.check_thread("run() or poll()");
    if (driver.driving()) {
        const std::size_t count = nested();
        driver.events().scheduler.catch_up();
        return count;
    }
    if (driver.outstanding_work() == 0)
        context.stop();
    return driver.drive(request);
}

} // namespace

bool test_context::step()
{
    const manual_verb verb(*this, *driver_, {"step()"});
    drive_request request{.most_handlers = 1};
    return driver_->drive(request) != 0;
}

std::size_t test_context::run_ready()
{
    const manual_verb verb(*this, *driver_, {"run_ready()"});
    drive_request request{.until = elapsed(), .inclusive = true};
    return driver_->drive(request);
}

std::size_t test_context::advance(any_duration length)
{
    const manual_verb verb(*this, *driver_, {"advance()"});
    drive_request request{.idle = length.value == nanoseconds::zero() ? when_idle::give_up : when_idle::jump,
                          .until = sim::checked_target(driver_->session().clock(), "advance()", length.value),
                          .inclusive = true,
                          .may_stall = true};
    return driver_->drive(request);
}

bool test_context::advance_to_next()
{
    const manual_verb verb(*this, *driver_, {"advance_to_next()"});

    // A deadline that the clock has already reached is the next one.
    if (driver_->events().next_deadline() <= elapsed()) {
        drive_request request{.until = elapsed(), .inclusive = true};
        driver_->drive(request);
        return true;
    }
    drive_request request{.idle = when_idle::jump_to_next, .inclusive = true};
    driver_->drive(request);
    return request.idle != when_idle::jump_to_next;
}

void test_context::wait_for_condition(const std::function<bool()>& condition, nanoseconds limit)
{
    if (detail::context_access::drive_until(*this, {"advance_until()"}, condition, limit))
        return;
    throw timeout_error(driver_->with_pending("advance_until() gave up at " + format_duration(elapsed()) +
                                                  ": its condition was still false after " + format_duration(limit),
                                              "Check what should have made it true, or raise the limit."));
}

void test_context::stall(any_duration length)
{
    check_manual(*driver_, {"stall()"});
    const sim::network_lock shared(driver_->session());
    driver_->session().clock().move_to(sim::checked_target(driver_->session().clock(), "stall()", length.value));
}

test_context::count_type test_context::run()
{
    return run_as_asio(*this, *driver_, {.idle = when_idle::jump, .may_stall = true},
                       [&] { return io_context::run(); });
}

test_context::count_type test_context::run_one()
{
    return run_as_asio(*this, *driver_, {.idle = when_idle::jump, .may_stall = true, .most_handlers = 1},
                       [&] { return io_context::run_one(); });
}

test_context::count_type test_context::poll()
{
    return run_as_asio(*this, *driver_, {}, [&] { return io_context::poll(); });
}

test_context::count_type test_context::poll_one()
{
    return run_as_asio(*this, *driver_, {.most_handlers = 1}, [&] { return io_context::poll_one(); });
}

std::size_t test_context::run_for(any_duration length)
{
    return run_bounded(length.value, std::numeric_limits<std::size_t>::max());
}

std::size_t test_context::run_one_for(any_duration length)
{
    return run_bounded(length.value, 1);
}

std::size_t test_context::run_bounded(nanoseconds length, std::size_t most_handlers)
{
    if (length <= nanoseconds::zero())
        return 0;
    const nanoseconds until = driver_->session().clock().after(length);
    return run_as_asio(
        *this, *driver_, {.idle = when_idle::jump, .until = until, .may_stall = true, .most_handlers = most_handlers},
        [&] { return most_handlers == 1 ? io_context::run_one_for(length) : io_context::run_for(length); });
}

bool detail::context_access::drive_until(test_context& context, const verb_name& verb,
                                         const std::function<bool()>& condition, nanoseconds limit)
{
    driver& driven = *context.driver_;
    const manual_verb running(context, driven, verb);
    sim::checked_length(verb.name, limit);

    bool met = false;
    const std::function<bool()> done = [&] { return met = condition(); };
    drive_request request{.idle = when_idle::jump,
                          .until = driven.session().clock().after(limit),
                          .inclusive = true,
                          .may_stall = true,
                          .done = &done,
                          .waiter = verb.name};
    driven.drive(request);
    if (!met && context.stopped())
        throw_stopped(context, verb.name);
    return met;
}

void detail::context_access::throw_stopped(test_context& context, std::string_view verb)
{
    throw error(context.driver_->with_pending(
        "the context was stopped at " + format_duration(context.elapsed()) + ", before " + std::string(verb) +
            " had finished",
        "If the code under test is meant to call stop(), drive it with run() or advance()."));
}

} // namespace lockstep
