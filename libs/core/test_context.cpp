#include <lockstep/test_context.hpp>

#include "core/context_access.hpp"
#include "core/variation.hpp"
#include "report/pending_text.hpp"
#include "sim/schedule/seeded_schedule.hpp"

#include <cstdio>
#include <cstdlib>

namespace lockstep {
namespace {

using std::chrono::nanoseconds;

/// All that must be right before the base class is made. Returns its concurrency hint.
int check_before_making(const context_options& options, const detail::asio_build& build)
{
    detail::check_build(build);
    sim::session::check_this_thread("a test_context");
    sim::session::check(options);
    return options.concurrency_hint.value_or(LOCKSTEP_ASIO_MACRO(CONCURRENCY_HINT_DEFAULT));
}

} // namespace

test_context::test_context(const context_options& options, detail::asio_build build)
    : io_context(check_before_making(options, build)), driver_(std::make_unique<detail::driver>(*this, options))
{
    try {
        if (driver_->membership().joined()) {
            if (sim::decider* const decisions = driver_->session().variation)
                detail::context_access::vary(*this, *decisions);
            return;
        }
        if (std::chrono::steady_clock::now() != options.steady_start)
            throw error(sim::unreached_message("steady_clock"));
        if (options.seed) {
            seeded_ = std::make_unique<sim::seeded_schedule>(options);
            detail::context_access::vary(*this, seeded_->decisions);
        }
    } catch (...) {
        tear_down();
        throw;
    }
}

test_context::~test_context()
{
    if (sim::this_thread.live != &driver_->session()) {
        std::fputs("lockstep: a test_context was destroyed on a second thread, which would leave the first one without "
                   "a clock.\nDestroy it on the thread that made it.\n",
                   stderr);
        std::abort();
    }
    if (driver_->membership().joined()) // the simulation is verified after the test's variables have gone
        driver_->sources().bequeath_failures(driver_->session().sources());
    tear_down();
}

// Handlers and I/O objects go while the clock and the network still exist.
void test_context::tear_down() noexcept
{
    detail::context_access::shut_down(*this, nullptr);
    sweep_signal_.reset();
    if (driver_->sources().clear())
        shutdown(); // what they owned may have posted its own destruction, as a coroutine does
    destroy();

    pending_work survivors;
    driver_->events().describe_survivors(survivors);
    if (!survivors.lines.empty())
        std::fputs(
            report::with_pending(
                "lockstep: these I/O objects outlive their test_context, so their destructors will use freed memory",
                survivors, "Declare the context before whatever owns them.\n")
                .c_str(),
            stderr);
}

void detail::context_access::shut_down(test_context& context, const char* refusal) noexcept
{
    context.driver_->close(refusal);
    context.shutdown();
}

test_context* test_context::current() noexcept
{
    return static_cast<test_context*>(static_cast<io_context*>(detail::membership::context_of_this_thread()));
}

nanoseconds test_context::elapsed() const noexcept
{
    return driver_->now();
}

pending_work test_context::pending() const
{
    if (sim::this_thread.live != &driver_->session())
        driver_->check_thread("pending()");
    const sim::no_preemption_scope only_looking;
    return driver_->pending();
}

void test_context::verify()
{
    driver_->check_thread("verify()");
    driver_->session().errors().throw_failure();
    driver_->sources().verify(elapsed(), driver_->session().exceptions);
}

const trace& test_context::trace() const
{
    if (!driver_->log().on())
        throw usage_error("this context keeps no trace.\nMake it with test_context ctx({.trace = true}).");
    return driver_->log().contents();
}

asio_ns::cancellation_slot test_context::sweep_slot()
{
    return sweep_signal_->slot();
}

void test_context::on_sweep(std::function<void()> action)
{
    driver_->check_thread("on_sweep()");
    driver_->session().on_sweep(std::move(action), 0, driver_.get());
}

void test_context::end_setup()
{
    driver_->check_thread("end_setup()");
    if (sim::decider* decisions = driver_->session().variation)
        decisions->end_setup();
}

const context_options& test_context::options() const noexcept
{
    return driver_->session().options();
}

void detail::context_access::vary(test_context& context, sim::decider& decisions)
{
    context.driver_->vary(std::make_unique<variation>(*context.driver_, *context.sweep_signal_, decisions));
}

} // namespace lockstep
