#include <lockstep/validate.hpp>

#include "core/context_access.hpp"
#include "core/manual_verb.hpp"
#include "marbles/errors.hpp"
#include "marbles/parse.hpp"
#include "marbles/run.hpp"

#include <cxxabi.h>

namespace lockstep {

struct detail::legend_access
{
    static const legend_value& value_of(const legend_entry& entry) noexcept { return entry.entry_; }
};

namespace marbles {
namespace {

using detail::drive_request;
using detail::format_duration;
using std::chrono::nanoseconds;

/// What the stream may still refer to when the run has ended. The context keeps it if work is left.
struct remains final : detail::work_source
{
    remains(const std::shared_ptr<run>& shared, std::unique_ptr<detail::any_stream> made)
        : state(shared), handle(shared), stream(std::move(made))
    {}

    ~remains() override
    {
        stream.reset();
        state->channels.clear();
    }

    std::size_t describe_pending(std::vector<std::string>& /*lines*/) override { return 0; }
    void describe_leftovers(std::vector<std::string>& /*lines*/) override {}
    [[nodiscard]] bool spent() const override { return false; }

    std::shared_ptr<run> state;
    diagram handle;
    std::unique_ptr<detail::any_stream> stream;
};

std::int64_t columns_of(const script& source)
{
    std::int64_t columns = std::max<std::int64_t>(source.expected.columns, 1);
    for (const timeline& input : source.inputs)
        columns = std::max(columns, input.columns);
    return columns;
}

/// Moves the clock from one tick at which a diagram does something to the next.
class player
{
public:
    player(const std::shared_ptr<run>& state, std::unique_ptr<detail::any_stream> stream, bool context_lives_on)
        : run_(*state),
          driver_(detail::context_access::driver_of(run_.context)),
          verb_(run_.context, driver_, {"validate()"}),
          ban_(run_.context),
          remains_(std::make_shared<remains>(state, std::move(stream))),
          context_lives_on_(context_lives_on)
    {}

    player(const player&) = delete;
    player& operator=(const player&) = delete;

    /// If an exception cuts the run short, no more handlers run.
    ~player()
    {
        close();
        destroy_stream();
        if (run_.reader.uses_stream() || driver_.outstanding_work() != 0)
            detail::add_work_source(run_.context, std::move(remains_));
    }

    diagram_result play()
    {
        if (attempt(failure_kind::build_failed, [&] { remains_->stream->build(remains_->handle); }))
            attempt(failure_kind::interrupted, [&] { observe(); });
        const std::string unanswered = describe_open_pull();
        wind_down();
        if (run_.misuse)
            std::rethrow_exception(run_.misuse);

        diagram_result result;
        result.failures = compare(*run_.source, run_.reader.seen, run_.legend, describe(run_.bound_error));
        result.expected = run_.source->expected.events;
        result.actual = std::move(run_.reader.seen.events);
        result_access::attach(result, run_.source, unanswered);
        return result;
    }

private:
    [[nodiscard]] nanoseconds time_of(std::int64_t tick) const { return run_.origin + tick * run_.source->tick; }

    /// Turns what `action` throws into a failure of the run.
    template <class Action>
    bool attempt(failure_kind kind, Action action)
    {
        try {
            action();
            return true;
        } catch (const detail::sweep_stop&) {
            throw;
        } catch (const abi::__forced_unwind&) {
            throw;
        } catch (const usage_error&) {
            if (!run_.misuse)
                run_.misuse = std::current_exception();
        } catch (const livelock_error& thrown) {
            run_.reader.break_down(failure_kind::livelock, without_prefix(thrown));
        } catch (const timeout_error& thrown) {
            run_.reader.break_down(kind, without_prefix(thrown));
        } catch (...) {
            run_.reader.break_down(kind, (kind == failure_kind::interrupted ? "a handler threw: " : "") +
                                             describe(std::current_exception()));
        }
        return false;
    }

    static std::string without_prefix(const error& thrown)
    {
        const std::string_view text = thrown.what();
        return std::string(text.substr(text.find(' ') + 1));
    }

    void observe()
    {
        const std::int64_t columns = columns_of(*run_.source);
        run_.reader.start(*remains_->stream);
        if (!play_until(columns))
            return;

        if (run_.reader.awaits_expected_events()) {
            overtime_ = true;
            const bool ran_out = play_until(2 * columns);
            overtime_ = false;
            if (!ran_out && !run_.reader.ends_run()) // the rest of the column belongs to the picture
                run_before(run_.tick_at(run_.now()) + 1);
        }
    }

    [[nodiscard]] bool has_seen_enough() const noexcept
    {
        return run_.reader.ends_run() || run_.misuse || (overtime_ && !run_.reader.awaits_expected_events());
    }

    /// Returns false if the run ended before `end`.
    bool play_until(std::int64_t end)
    {
        for (;;) {
            std::int64_t tick = std::min(end, run_.reader.next_tick());
            for (const input_feed& input : run_.inputs)
                tick = std::min(tick, input.next_tick());
            if (!run_before(tick))
                return false;
            if (tick == end)
                return true;

            // The timers of this tick are still held back, so a cancellation and then the inputs come before them.
            driver_.session().clock().move_to(time_of(tick));
            if (run_.reader.cancel_at(tick) && !run_before(tick))
                return false;
            for (input_feed& input : run_.inputs)
                input.release(tick);
            run_.reader.resume_at(tick);
        }
    }

    /// Runs all that is ready, and all that is due before `tick`. Returns false if the run has ended.
    bool run_before(std::int64_t tick)
    {
        drive({.idle = drive_request::when_idle::jump, .until = time_of(tick) - nanoseconds(1)});
        if (run_.context.stopped())
            run_.reader.break_down(failure_kind::interrupted, "the context was stopped");
        return !has_seen_enough();
    }

    void drive(drive_request request)
    {
        request.inclusive = true;
        request.done = &between_handlers_;
        driver_.drive(request);
    }

    [[nodiscard]] std::string describe_open_pull() const
    {
        const std::optional<nanoseconds> made = run_.reader.open_pull();
        if (!made || !run_.reader.awaits_expected_events())
            return {};
        std::ostringstream pending;
        pending << run_.context.pending();
        std::string text = "The pull made at tick " + std::to_string(run_.tick_at(*made)) +
                           " was never answered, though the run went on through tick " +
                           std::to_string(run_.tick_at(run_.now())) + ".";
        if (!pending.str().empty())
            text += " Still waiting:\n" + pending.str().substr(0, pending.str().size() - 1);
        return text;
    }

    void wind_down()
    {
        close();
        drain();
        destroy_stream();
        if (context_lives_on_)
            drain();
        // The last nanosecond of the last column.
        if (run_.now() + nanoseconds(1) == (run_.tick_at(run_.now()) + 1) * run_.source->tick)
            driver_.session().clock().move_to(run_.context.elapsed() + nanoseconds(1));
    }

    /// Lets cancelled work end. What the stream does by now is not part of the diagram, so it fails nothing.
    void drain()
    {
        constexpr std::size_t most_handlers = 100'000;
        constexpr int most_exceptions = 100;

        const std::optional<diagram_failure> verdict = run_.reader.seen.breakdown;
        for (int tries = 0; tries < most_exceptions && driver_.outstanding_work() != 0; ++tries) {
            run_.context.restart();
            if (attempt(failure_kind::interrupted,
                        [&] { drive({.until = run_.context.elapsed(), .most_handlers = most_handlers}); }))
                break;
        }
        run_.reader.seen.breakdown = verdict;
    }

    void close()
    {
        if (run_.over.exchange(true))
            return;
        run_.reader.close();
        for (input_feed& input : run_.inputs)
            input.close();
        for (const auto& close_channel : run_.channels)
            close_channel();
    }

    /// A pull that has ignored its cancellation keeps the stream until the context ends.
    void destroy_stream() noexcept
    {
        if (!run_.reader.uses_stream())
            remains_->stream->destroy();
    }

    run& run_;
    detail::driver& driver_;
    detail::manual_verb verb_;
    detail::stall_ban ban_;
    std::shared_ptr<remains> remains_;
    bool context_lives_on_;
    bool overtime_ = false;

    const std::function<bool()> between_handlers_ = [this] {
        run_.reader.pass_on_cancellation();
        return !run_.over && has_seen_enough();
    };
};

void check_fits_in_time(const script& source, nanoseconds time_left)
{
    // The run may start a tick early, and go on for as long again.
    if (source.tick > time_left / (2 * columns_of(source) + 1))
        throw usage_error(std::to_string(columns_of(source)) + " columns of " + format_duration(source.tick) +
                          " would overflow the clock.\nUse a shorter tick.");
}

std::shared_ptr<script> read_script(const detail::diagram_list& inputs, std::string_view expected,
                                    const diagram_options& options)
{
    if (options.tick <= nanoseconds::zero())
        throw usage_error("diagram_options::tick is " + format_duration(options.tick) + ".\nIt must be positive.");

    auto source = std::make_shared<script>(script{alphabet::of(options.theme), options.tick});
    source->inputs.reserve(inputs.texts.size());
    for (const std::string_view text : inputs.texts)
        source->inputs.push_back(parse(text, *source->symbols, source->inputs.size()));
    source->expected = parse(expected, *source->symbols);
    return source;
}

/// A smaller budget than a plain context's finds a spinning stream in a moment, and grows with the diagrams.
context_options options_for(const script& source)
{
    std::size_t events = source.expected.events.size();
    for (const timeline& input : source.inputs)
        events += input.events.size();
    return {.handler_budget = 1'000'000 + 100 * events};
}

} // namespace

run::run(test_context& host, std::shared_ptr<const script> diagrams, const diagram_options& options)
    : context(host),
      executor(host.get_executor()),
      source(std::move(diagrams)),
      origin(host.elapsed() + (options.swift_compatible ? options.tick : nanoseconds::zero())),
      bound_error(options.error),
      input_error(options.input_error),
      reader(*this)
{
    for (const legend_entry& entry : options.legend)
        legend.add(detail::legend_access::value_of(entry));
    inputs.reserve(source->inputs.size());
    for (const timeline& line : source->inputs)
        inputs.emplace_back(*this, line, options.swift_compatible);
}

void run::reject(const std::string& message)
{
    if (!misuse)
        misuse = std::make_exception_ptr(usage_error(message));
    throw usage_error(message);
}

} // namespace marbles

diagram_result detail::run_diagram(test_context* context, const diagram_list& inputs,
                                   std::unique_ptr<any_stream> stream, std::string_view expected,
                                   const diagram_options& options, asio_build build)
{
    const std::shared_ptr<marbles::script> source = marbles::read_script(inputs, expected, options);

    std::optional<test_context> own;
    if (context == nullptr)
        context = test_context::current();
    if (context == nullptr)
        context = &own.emplace(marbles::options_for(*source), build);

    driver& engine = context_access::driver_of(*context);
    engine.check_thread("validate()");
    if (engine.driving())
        throw usage_error("validate() was called from inside a handler or a coroutine, but it has to drive the context "
                          "itself.\nCall it from a plain test case, not from one whose body is a coroutine.");
    marbles::check_fits_in_time(*source, engine.session().clock().horizon() - engine.now());
    for (diagram_event& event : source->expected.events)
        event.time = event.tick * source->tick;

    diagram_result result =
        marbles::player(std::make_shared<marbles::run>(*context, source, options), std::move(stream), !own).play();
    // No fixture can ask a context of our own.
    if (const auto unseen = own && result ? engine.sources().unseen_exceptions() : std::vector<std::string>();
        !unseen.empty())
        throw error("the stream matched its diagram, but a task that it spawned failed\n  " + unseen.front() +
                    "\nIf that is meant to happen, take the exception with get().");
    return result;
}

std::size_t diagram::input_count() const noexcept
{
    return run_->inputs.size();
}

test_context& diagram::context() const noexcept
{
    return run_->context;
}

boost::asio::any_io_executor diagram::executor() const noexcept
{
    return run_->executor;
}

detail::input_port diagram::port(std::size_t index) const
{
    if (index >= input_count())
        run_->reject("input " + std::to_string(index) + " was asked for, but validate() was given " +
                     std::to_string(input_count()) + (input_count() == 1 ? " input" : " inputs") +
                     ".\nInputs are counted from 0. Add a diagram for this one.");
    return {run_, index};
}

} // namespace lockstep
