#include "explore/runner.hpp"

#include "core/context_access.hpp"
#include "explore/strategies.hpp"

#include <lockstep/detail/frameworks/assertion_watch.hpp>

#include <boost/asio/error.hpp>
#include <boost/asio/multiple_exceptions.hpp>
#include <boost/container/static_vector.hpp>
#include <boost/core/demangle.hpp>
#include <boost/system/system_error.hpp>

#include <cxxabi.h>

namespace lockstep::detail {
namespace {

constexpr std::size_t most_steps_shown = 100'000;

// FNV-1a, a word at a time. Replay strings store it, folded to 16 bits.
constexpr std::uint32_t hash_start = 2'166'136'261;
constexpr std::uint32_t hash_factor = 16'777'619;
constexpr std::size_t hash_spacing = 8;

auto& assertion_watches() noexcept
{
    static boost::container::static_vector<assertion_watch, 16> watches;
    return watches;
}

bool run_watched(std::span<const assertion_watch> watches, const std::function<void()>& run, bool quiet)
{
    if (watches.empty()) {
        run();
        return false;
    }
    bool failed = false;
    const auto rest = [&] { failed = run_watched(watches.subspan(1), run, quiet); };
    return watches.front()(std::cref(rest), quiet) || failed;
}

/// For a run in which no handler ran. With some waiting, it has passed without testing anything.
void check_nothing_waits(const test_context& context)
{
    if (const pending_work work = context.pending(); work.handlers != 0)
        throw usage_error("the test started work, but ended before any handler had run.\nDrive the context with run(), "
                          "advance() or block_on(), or make the test a coroutine.");
}

} // namespace

bool add_assertion_watch(assertion_watch watch) noexcept
{
    auto& watches = assertion_watches();
    if (watches.size() < watches.capacity() && std::ranges::find(watches, watch) == watches.end())
        watches.push_back(watch);
    return true;
}

runner::runner(const std::function<void(test_context&)>& test, const context_options& options,
               const schedule_rules& rules)
    : test_(test), options_(options)
{
    options_.threads = rules.threads;
    options_.max_stall = rules.max_stall;
    result_.taken.rules = rules;
}

const run_result& runner::run(const std::vector<choice>& choices, run_mode mode)
{
    scripted_policy script(choices);
    return run(script, mode);
}

const run_result& runner::run(schedule_policy& policy, run_mode mode)
{
    policy_ = &policy;
    offers_hash_ = hash_start;
    result_.failure = run_failure::none;
    result_.message.clear();
    result_.exception_type = nullptr;
    result_.taken.choices.clear();
    result_.taken.fit = 0;
    result_.offered = {};
    unwound_ = false;

    // A context that cannot be made is misuse of explore, and no failure of the test.
    std::exception_ptr misuse;
    const auto guarded = [&] {
        try {
            run_in_context(mode);
        } catch (...) {
            misuse = std::current_exception();
        }
    };
    const auto& watches = assertion_watches();
    const bool asserted = run_watched({watches.data(), watches.size()}, std::cref(guarded), mode != run_mode::show);
    policy_ = nullptr;
    if (misuse)
        std::rethrow_exception(misuse);

    if (took(decision_kind::destroy) && !unwound_) {
        // A catch-all, such as BOOST_CHECK_NO_THROW, has taken the sweep's own exception for a failure.
        result_.failure = run_failure::none;
    } else if (asserted) {
        result_.failure = run_failure::assertion;
        result_.message = "an assertion failed; the test framework has reported it";
        result_.exception_type = nullptr;
    }
    return result_;
}

void runner::run_in_context(run_mode mode)
{
    context_options options = options_;
    options.trace = options.trace || mode == run_mode::compare || mode == run_mode::show;
    if (mode == run_mode::shrink)
        options.deadlock_grace = {};

    test_context context(options);
    driver& engine = context_access::driver_of(context);
    if (mode == run_mode::show && !options_.trace)
        engine.log().cap(most_steps_shown);
    const sweeps& wanted = result_.taken.rules.sweeps;
    context_access::vary(context, *this, wanted);

    try {
        test_(context);
        context.verify();
        if (engine.varied()->steps() == 0)
            check_nothing_waits(context);
    } catch (const sweep_stop&) {
        unwound_ = true; // surviving that is the test
    } catch (...) {
        note_exception();
    }

    result_.steps = engine.varied()->steps();
    result_.step_prints = engine.varied()->take_step_prints();
    result_.log = engine.log().take();
}

void runner::note_exception() noexcept
{
    result_.failure = run_failure::exception;
    result_.exception_type = abi::__cxa_current_exception_type();
    try {
        throw;
    } catch (const deadlock_error& thrown) {
        result_.failure = run_failure::deadlock;
        result_.message = thrown.what();
    } catch (const livelock_error& thrown) {
        result_.failure = run_failure::livelock;
        result_.message = thrown.what();
    } catch (const boost::asio::multiple_exceptions& thrown) {
        // Both sides of `||` or `&&` have thrown, as they do when cancelled. Asio keeps only the first exception.
        try {
            std::rethrow_exception(thrown.first_exception());
        } catch (...) {
            note_exception();
        }
    } catch (const boost::system::system_error& thrown) {
        if (thrown.code() == boost::asio::error::operation_aborted && took(decision_kind::cancel))
            result_.failure = run_failure::none; // the right answer to the sweep
        else
            result_.message = thrown.what();
    } catch (const std::exception& thrown) {
        result_.message = thrown.what();
    } catch (...) {
        result_.message = "an exception of type " + boost::core::demangle(result_.exception_type->name());
    }
}

bool runner::took(decision_kind kind) const noexcept
{
    return std::ranges::find(result_.taken.choices, kind, &choice::kind) != result_.taken.choices.end();
}

std::size_t runner::choose(const decision& offered)
{
    const auto kind = static_cast<std::size_t>(offered.kind);
    offers_hash_ = (offers_hash_ ^ static_cast<std::uint32_t>(offered.options * hash_spacing + kind)) * hash_factor;
    const std::uint64_t ordinal = result_.offered[kind]++;

    const std::size_t option = policy_->choose(offered);
    if (option != 0 && option < offered.options) {
        result_.taken.choices.push_back({offered.kind, ordinal, option});
        result_.taken.fit = (offers_hash_ ^ offers_hash_ >> 16) & 0xffff;
    }
    return option;
}

} // namespace lockstep::detail
