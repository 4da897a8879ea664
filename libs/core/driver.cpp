#include "core/driver.hpp"

#include "core/asio_adapter/resolver_port.hpp"
#include "core/variation.hpp"
#include "sim/pending_text.hpp"

#include <lockstep/error.hpp>

namespace lockstep::detail {

namespace {

class running_handler
{
public:
    explicit running_handler(int& depth) noexcept : depth_(depth) { ++depth_; }
    running_handler(const running_handler&) = delete;
    running_handler& operator=(const running_handler&) = delete;
    ~running_handler() { --depth_; }

private:
    int& depth_;
};

} // namespace

driver::driver(boost::asio::io_context& context, const context_options& options)
    : session_(options, &context),
      events_(context, session_, *this),
      budgets_(options, [this] { return pending(); }),
      log_(options.trace),
      holds_(std::make_shared<sim::hold_registry>(session_.poller()))
{
    session_.observer = this;
}

driver::~driver()
{
    holds_->close();
}

void driver::close()
{
    if (session_.variation != nullptr)
        session_.variation->detach();
    events_.timers.close();
    events_.scheduler.close();
}

void driver::vary(std::unique_ptr<variation> varied) noexcept
{
    varied_ = std::move(varied);
}

void driver::check_thread(std::string_view verb) const
{
    if (sim::this_thread.active == &session_) [[likely]]
        return;
    if (sim::this_thread.live == &session_)
        throw usage_error(std::string(verb) + " was called inside a real_time scope, where handlers would read the "
                                              "real clock.\nEnd the scope first; do not keep one across a co_await.");
    throw usage_error(std::string(verb) +
                      " was called from a second thread, but a test_context is driven only by the thread that made it."
                      "\nOther threads may post to it. To model several threads, use explore() with threads::many.");
}

std::size_t driver::drive(drive_request& request)
{
    session_.throw_reported();
    const nanoseconds began = now();
    budgets_.begin_call(began);
    session_.sleeps = 0;

    std::size_t count = 0;
    const auto body = [&] {
        while (count < request.most_handlers && find_handler(request)) {
            const running_handler running(handler_depth_);
            events_.scheduler.run(begin_step());
            ++count;
            session_.throw_reported();
            if (sim::this_thread.active != &session_) [[unlikely]]
                check_thread("The next handler");
        }
    };
    events_.scheduler.enter(std::cref(body));
    if (count == 0)
        note_empty_call(now() != began, false);
    return count;
}

bool driver::prepare_handler(long microseconds)
{
    check_thread("run() or poll()");
    session_.throw_reported();
    session_.sleeps = 0;

    // A bounded run comes in slices of a second, and Asio itself decides when it is over.
    drive_request request{.may_stall = true};
    if (microseconds != 0)
        request.idle = drive_request::when_idle::jump;
    if (microseconds > 0) {
        request.until =
            std::min(session_.clock().after(std::chrono::microseconds(microseconds)), session_.clock().horizon());
        budgets_.begin_call(now());
        if (request.until == now())
            throw usage_error("run_for() or run_until() has reached the end of virtual time.\nUse run() in its place.");
    }
    const bool found = find_handler(request);
    if (!found && microseconds == 0)
        note_empty_call(false, session_.clock().reads == 1);
    return found;
}

void driver::run_prepared_handler()
{
    if (sim::this_thread.active != &session_) [[unlikely]] {
        events_.scheduler.add_quiet_work(); // Asio will count a handler as finished
        check_thread("run() or poll()");
    }
    const running_handler running(handler_depth_);
    events_.scheduler.run_uncounted(begin_step());
    session_.throw_reported();
}

/// Leaves the next handler at the front of the ready queue.
[[gnu::always_inline]] inline bool driver::find_handler(drive_request& request)
{
    for (bool first_look = true;; first_look = false) {
        if (request.done != nullptr) {
            const bool done = (*request.done)();
            events_.scheduler.settle();
            if (done)
                return false;
        }
        if (first_look && !request.inclusive && now() >= request.until)
            return false;
        if (!events_.scheduler.collect())
            return false;

        if (varied_) [[unlikely]]
            varied_->arrange(request);
        else if (!events_.ready.empty() && events_.ready.front().ends_lap())
            events_.end_lap(firing_time(request));

        if (!events_.ready.empty() && !events_.ready.front().ends_lap()) {
            budgets_.count_handler(now());
            count_move(request, events_.ready.front().kind == step_kind::timer);
            return true;
        }
        if (!wait(request))
            return false;
    }
}

[[gnu::always_inline]] inline operation* driver::begin_step()
{
    const ready_entry entry = events_.ready.pop();
    session_.clock().reads = 0;
    if (log_.on() || varied_) [[unlikely]]
        note_step(entry);
    return entry.handler;
}

void driver::note_step(ready_entry entry)
{
    if (log_.recording()) {
        trace_step step{now(), entry.kind};
        if (entry.kind == step_kind::socket)
            step.descriptor = events_.describe_descriptor(reactor_port::descriptor_of(entry.handler));
        log_.add_step(std::move(step));
    }
    if (varied_)
        varied_->begin_step(entry);
}

pending_work driver::pending()
{
    pending_work work;
    sources_.describe(work);
    events_.describe(work);

    // A coroutine holds several units of work, so their number says little.
    const std::size_t named = work.handlers + work.timers + work.descriptors;
    work.other = std::max(outstanding_work(), named) - named;
    if (work.other != 0)
        work.lines.emplace_back("other work: a suspended coroutine, a work guard, or a wait on a channel or a signal");

    holds_->describe(work);
    if (session_.foreign().any_waiting(session_))
        work.lines.emplace_back(
            "a timer on a plain io_context or thread_pool, armed with virtual time: arm it inside a "
            "real_time scope, and keep a clock_hold until it fires");
    return work;
}

std::string driver::with_pending(std::string_view problem, std::string_view remedy)
{
    return sim::with_pending(problem, pending(), remedy);
}

void driver::timer_armed()
{
    if (sim::this_thread.live == &session_) {
        session_.clock().reads = 0;
        events_.scheduler.catch_up();
        events_.timers.adopt(varied_ ? varied_->chain_for_timer() : no_chain);
    } else {
        events_.timers.adopt(no_chain);
        armed_from_outside_ = true;
        session_.poller().wake();
    }
}

bool driver::replaces_thread(void* (*start)(void*), void* argument)
{
    return replace_resolver_thread(session_, start, argument);
}

} // namespace lockstep::detail
