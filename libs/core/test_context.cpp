#include <lockstep/test_context.hpp>

#include "core/asio_adapter/host_contexts.hpp"
#include "core/context_access.hpp"
#include "core/manual_verb.hpp"
#include "sim/random_policy.hpp"

#include <lockstep/step_clock.hpp>

#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/co_spawn.hpp>

#include <cstdio>
#include <cstdlib>

namespace lockstep {
namespace {

namespace asio = boost::asio;
using detail::check_manual;
using detail::drive_request;
using detail::format_duration;
using detail::manual_verb;
using std::chrono::nanoseconds;
using when_idle = drive_request::when_idle;

std::string describe(const detail::asio_build& build)
{
    return "Asio " + std::to_string(build.version) + " with a BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE of " +
           std::to_string(build.recycling_cache_size) + (build.handler_tracking ? ", with" : ", without") +
           " BOOST_ASIO_ENABLE_HANDLER_TRACKING and" + (build.separate_compilation ? " with" : " without") +
           " BOOST_ASIO_SEPARATE_COMPILATION";
}

/// All that must be right before the base class is made. Returns its concurrency hint.
int check_before_making(const context_options& options, const detail::asio_build& build)
{
    if (build != detail::this_asio_build)
        throw usage_error(
            "this test was compiled for " + describe(build) + ", but lockstep for " +
            describe(detail::this_asio_build) +
            ".\nBuild lockstep, the test and the code under test with the same Boost and the same macros.");
    if (sim::this_thread.live != nullptr)
        throw usage_error("this thread already has a live test_context, and a thread has only one clock.\nDestroy that "
                          "one first, or use it: a fixture and explore() each make their own.");
    if (sim::this_thread.real_time_scopes != 0)
        throw usage_error("a test_context cannot be made inside a real_time scope.\nEnd the scope first.");

    constexpr nanoseconds latest_start = std::chrono::years(280);
    for (const nanoseconds start : {options.start.time_since_epoch(), options.steady_start.time_since_epoch()})
        if (start < nanoseconds::zero() || start > latest_start)
            throw usage_error("context_options::start and steady_start must lie within 280 years after their clock's "
                              "epoch, but one is at " +
                              format_duration(start));
    if (std::min({options.max_stall, options.real_time_limit, options.deadlock_grace}) < nanoseconds::zero())
        throw usage_error("context_options::max_stall, real_time_limit and deadlock_grace cannot be negative");
    return options.concurrency_hint.value_or(BOOST_ASIO_CONCURRENCY_HINT_DEFAULT);
}

void check_not_negative(std::string_view verb, nanoseconds length)
{
    if (length < nanoseconds::zero())
        throw usage_error(std::string(verb) + " was given " + format_duration(length) +
                          ", but time only moves forward.\nPass a length that is not negative.");
}

nanoseconds checked_target(const detail::driver& driver, std::string_view verb, nanoseconds length)
{
    check_not_negative(verb, length);
    const sim::virtual_clock& clock = driver.session.clock();
    if (clock.after(length) == detail::never)
        throw usage_error(
            std::string(verb) + " would overflow the clock: only " + format_duration(clock.horizon() - clock.now()) +
            " of virtual time is left.\nPass a shorter length, or use run() to go on until work runs out.");
    return clock.after(length);
}

/// One of Asio's own ways to run. Inside a handler, `nested` does it with Asio's rules for nesting.
template <class Nested>
std::size_t run_as_asio(asio::io_context& context, detail::driver& driver, drive_request request, Nested nested)
{
    driver.check_thread("run() or poll()");
    if (driver.scheduler.entered()) {
        const std::size_t count = nested();
        driver.scheduler.catch_up();
        return count;
    }
    if (driver.scheduler.outstanding_work() == 0)
        context.stop();
    return driver.drive(request);
}

[[noreturn]] void throw_stopped(detail::driver& driver, std::string_view verb)
{
    throw error(
        driver.with_pending("the context was stopped at " + format_duration(driver.now()) + ", before " +
                                std::string(verb) + " had finished",
                            "If the code under test is meant to call stop(), drive it with run() or advance()."));
}

} // namespace

test_context::test_context(const context_options& options, detail::asio_build build)
    : io_context(check_before_making(options, build)), driver_(std::make_unique<detail::driver>(*this, options))
{
    try {
        if (std::chrono::steady_clock::now() != options.steady_start)
            throw error("steady_clock does not reach lockstep's clock_gettime(). Link lockstep into the test program "
                        "itself, ahead of the C library; do not load it with dlopen() or hide its symbols.");
        if (options.seed) {
            driver_->seeded_policy = std::make_unique<detail::random_policy>(*options.seed);
            detail::context_access::vary(*this, *driver_->seeded_policy);
        }
    } catch (...) {
        tear_down();
        throw;
    }
}

test_context::~test_context()
{
    if (sim::this_thread.live != &driver_->session) {
        std::fputs("lockstep: a test_context was destroyed on a second thread, which would leave the first one without "
                   "a clock.\nDestroy it on the thread that made it.\n",
                   stderr);
        std::abort();
    }
    tear_down();
}

// Handlers and I/O objects go while the clock and the network still exist.
void test_context::tear_down() noexcept
{
    driver_->close();
    shutdown();
    sweep_signal_.reset();
    if (driver_->drop_work_sources())
        shutdown(); // what they owned may have posted its own destruction, as a coroutine does
    destroy();
}

test_context* test_context::current() noexcept
{
    const sim::session* live = sim::this_thread.live;
    return live != nullptr ? static_cast<test_context*>(static_cast<io_context*>(live->owner())) : nullptr;
}

bool test_context::step()
{
    const manual_verb verb(*this, *driver_, "step()");
    drive_request request{.most_handlers = 1};
    return driver_->drive(request) != 0;
}

std::size_t test_context::run_ready()
{
    const manual_verb verb(*this, *driver_, "run_ready()");
    drive_request request{.until = elapsed(), .inclusive = true};
    return driver_->drive(request);
}

std::size_t test_context::advance(any_duration length)
{
    const manual_verb verb(*this, *driver_, "advance()");
    drive_request request{.idle = length.value == nanoseconds::zero() ? when_idle::give_up : when_idle::jump,
                          .until = checked_target(*driver_, "advance()", length.value),
                          .inclusive = true,
                          .may_stall = true};
    return driver_->drive(request);
}

bool test_context::advance_to_next()
{
    const manual_verb verb(*this, *driver_, "advance_to_next()");

    // A deadline that the clock has already reached is the next one.
    if (driver_->next_deadline() <= elapsed()) {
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
    if (detail::context_access::drive_until(*this, "advance_until()", condition, limit))
        return;
    throw timeout_error(driver_->with_pending("advance_until() gave up at " + format_duration(elapsed()) +
                                                  ": its condition was still false after " + format_duration(limit),
                                              "Check what should have made it true, or raise the limit."));
}

void test_context::stall(any_duration length)
{
    check_manual(*driver_, "stall()");
    driver_->session.clock().move_to(checked_target(*driver_, "stall()", length.value));
}

void test_context::run_to_end(asio::awaitable<void> operation)
{
    const manual_verb verb(*this, *driver_, "block_on()");

    // Shared, because the coroutine lives on if this call throws.
    const auto outcome = std::make_shared<std::optional<std::exception_ptr>>();
    const bool swept = driver_->varied && driver_->varied->sweeps_cancel() && !sweep_slot().has_handler();
    asio::cancellation_slot slot = swept ? sweep_slot() : asio::cancellation_slot();
    asio::co_spawn(get_executor(), std::move(operation),
                   asio::bind_cancellation_slot(slot, [outcome](std::exception_ptr failure) { *outcome = failure; }));

    const std::function<bool()> done = [&] { return outcome->has_value(); };
    drive_request request{.idle = when_idle::jump, .may_stall = true, .done = &done};
    driver_->drive(request);
    if (!outcome->has_value())
        throw_stopped(*driver_, "block_on()");
    slot.clear();
    if (**outcome)
        std::rethrow_exception(**outcome);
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
    const nanoseconds until = driver_->session.clock().after(length);
    return run_as_asio(
        *this, *driver_, {.idle = when_idle::jump, .until = until, .may_stall = true, .most_handlers = most_handlers},
        [&] { return most_handlers == 1 ? io_context::run_one_for(length) : io_context::run_for(length); });
}

nanoseconds test_context::elapsed() const noexcept
{
    return driver_->now();
}

pending_work test_context::pending() const
{
    if (current() != this)
        driver_->check_thread("pending()");
    return driver_->pending();
}

void test_context::verify()
{
    driver_->check_thread("verify()");
    driver_->verify();
}

const trace& test_context::trace() const
{
    if (!driver_->log)
        throw usage_error("this context keeps no trace.\nMake it with test_context ctx({.trace = true}).");
    return *driver_->log;
}

asio::cancellation_slot test_context::sweep_slot()
{
    return sweep_signal_->slot();
}

const context_options& test_context::options() const noexcept
{
    return driver_->session.options();
}

step_clock::time_point step_clock::now()
{
    const sim::clock_face* face = sim::this_thread.face;
    if (face == nullptr && sim::this_thread.live != nullptr)
        face = &sim::this_thread.live->clock().face();
    if (face == nullptr)
        throw usage_error("step_clock counts from the start of a test_context, and this thread has none.\nMake the "
                          "context first, and use step_timer on its thread.");
    return time_point(std::chrono::floor<steps>(face->elapsed));
}

clock_hold::clock_hold(test_context& context, std::string_view reason)
    : clock_hold(context, context.options().real_time_limit, reason)
{}

clock_hold::clock_hold(test_context& context, any_duration real_limit, std::string_view reason)
    : registry_(detail::context_access::driver_of(context).holds)
{
    check_not_negative("clock_hold", real_limit.value);
    id_ = registry_->add({real_limit.value, std::string(reason)});
}

namespace detail {
namespace {

trace_step* running_step() noexcept
{
    test_context* context = test_context::current();
    if (context == nullptr)
        return nullptr;
    driver& running = context_access::driver_of(*context);
    return running.logs() && running.handler_depth != 0 ? &running.log->steps.back() : nullptr;
}

} // namespace

void context_access::vary(test_context& context, schedule_policy& policy, sweeps wanted)
{
    auto& varied = context.driver_->varied = std::make_unique<variation>(*context.driver_, policy, wanted);
    varied->can_cancel = [&context] { return context.sweep_slot().has_handler(); };
    varied->cancel = [&context] { context.sweep_signal_->emit(asio::cancellation_type::terminal); };
    varied->stop = [&context] { context.stop(); };
}

bool context_access::drive_until(test_context& context, std::string_view verb, const std::function<bool()>& condition,
                                 nanoseconds limit)
{
    driver& driven = *context.driver_;
    const manual_verb running(context, driven, verb);
    check_not_negative(verb, limit);

    bool met = false;
    const std::function<bool()> done = [&] { return met = condition(); };
    drive_request request{.idle = when_idle::jump,
                          .until = driven.session.clock().after(limit),
                          .inclusive = true,
                          .may_stall = true,
                          .done = &done};
    driven.drive(request);
    if (!met && context.stopped())
        throw_stopped(driven, verb);
    return met;
}

test_context* as_test_context(asio::execution_context& context) noexcept
{
    // An io_context begins with its execution_context.
    return static_cast<test_context*>(sim::session::find_owner(&context) ? &context : owner_of_host_context(context));
}

void add_work_source(test_context& context, std::shared_ptr<work_source> source)
{
    context_access::driver_of(context).add_work_source(std::move(source));
}

void note_task(std::string_view name)
{
    if (trace_step* step = running_step(); step != nullptr && step->task.empty())
        step->task = name;
}

void note_strand(std::string_view name)
{
    if (trace_step* step = running_step(); step != nullptr && step->strand.empty())
        step->strand = name;
}

stall_ban::stall_ban(test_context& context) noexcept : context_(context)
{
    ++context_access::driver_of(context_).stall_bans;
}

stall_ban::~stall_ban()
{
    --context_access::driver_of(context_).stall_bans;
}

} // namespace detail
} // namespace lockstep
