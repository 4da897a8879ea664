#include "run/preload/hosted_program.hpp"

#include "explore/strategies.hpp"
#include "platform/child_processes.hpp"
#include "platform/event_count.hpp"
#include "platform/sanitizers.hpp"
#include "platform/system_call.hpp"
#include "platform/time_stamp_counter.hpp"
#include "report/timeline.hpp"
#include "sim/outside/signal_handlers.hpp"
#include "sim/sockets/network_call.hpp"
#include "sim/threads/accesses.hpp"
#include "sim/threads/sanitizers.hpp"
#include "symbols/asio_locks.hpp"

#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <numeric>

namespace lockstep::run {
namespace {

std::unique_ptr<schedule_policy> policy_for(const channel& shared, const sim::profile& known)
{
    if (shared.asked.source == schedule_source::script && !shared.scripts_rest)
        return std::make_unique<detail::scripted_policy>(shared.script.copy(), shared.scripted_turns.all());

    // With the seed of the program before an `exec`, this one would make the same choices.
    std::uint64_t seed = shared.asked.sampling_seed;
    if (const std::uint64_t made = std::reduce(shared.run.ordinals.begin(), shared.run.ordinals.end()); made != 0)
        seed ^= detail::random_source(made).next();
    if (shared.scripts_rest)
        return std::make_unique<detail::continued_policy>(shared.script.copy(), *shared.scripts_rest, seed, known);
    return std::make_unique<detail::sampling_policy>(shared.asked.planned, seed, known);
}

/// After an `exec` the clocks go on from where they were.
context_options options_for(const channel& shared)
{
    context_options options = shared.asked.options;
    options.start += shared.elapsed;
    options.steady_start += shared.elapsed;
    if (shared.asked.rules.trial == sim::trial::latency)
        options.loopback_latency = sim::trial_latency;
    return options;
}

/// To test a connect timeout, a program names an address where nobody answers, and counts on having a route to it.
void add_silent_internet(net::world& network)
{
    network.elsewhere = &network.add_host("elsewhere.invalid", {});
    network.crash(*network.elsewhere);
}

std::string text_of(const std::exception_ptr& error)
{
    try {
        std::rethrow_exception(error);
    } catch (const std::exception& thrown) {
        return thrown.what();
    }
}

stage stage_for(const std::exception_ptr& verdict) noexcept
{
    try {
        std::rethrow_exception(verdict);
    } catch (const deadlock_error&) {
        return stage::deadlock;
    } catch (...) {
        return stage::livelock;
    }
}

/// What the program has printed last is often the name of the test that is stuck. A parked thread may hold the lock.
void flush_if_free(std::FILE* stream) noexcept
{
    if (::ftrylockfile(stream) != 0)
        return;
    ::fflush_unlocked(stream);
    ::funlockfile(stream);
}

} // namespace

void print_line(std::string text) noexcept
{
    text += '\n';
    platform::system_call(SYS_write, STDERR_FILENO, text.data(), text.size());
}

hosted_program::hosted_program(channel& shared)
    : shared_(shared),
      process_(::getpid()),
      earlier_time_(shared.elapsed),
      earlier_ordinals_(shared.run.ordinals),
      earlier_departures_(shared.run.taken.size()),
      earlier_text_(shared.elapsed.count() != 0 || earlier_departures_ != 0 ? shared.timeline.data() : ""),
      simulation_(options_for(shared)),
      session_(detail::simulation_access::state_of(simulation_).session)
{
    const request& asked = shared.asked;
    platform::yields_again_at = shared.server.yields_again_at;
    if (asked.source != schedule_source::options) {
        known_.add(shared.known_uses.all());
        policy_ = policy_for(shared, known_);
        const bool asks_to_the_end = asked.source != schedule_source::script || asked.lists_offers ||
                                     asked.records_turns || shared.scripted_turns.size() != 0 || shared.scripts_rest;
        const std::size_t most = asks_to_the_end ? detail::most_recorded_departures : shared.script.size();
        const sim::run_limits limits{.departures = most - earlier_departures_};
        decisions_.emplace(static_cast<schedule_policy&>(*this), asked.rules, limits)
            .attach(session_, session_.log().target());
        decisions_->choices.record = &shared.run.choices;
        decisions_->counts_long_stalls = asked.is_first_of_search;
        decisions_->makes_profile = asked.makes_profile;
        decisions_->profile = &known_;
        decisions_->offers_unshared = detail::accesses_wanted_by(*policy_);
        shared.race_reports_are_off = asked.is_first_of_search && platform::sanitizers::race_reports_are_off();
    }

    if (!asked.options.kernel_sockets)
        add_silent_internet(*sim::network_call(&session_, "the command"));
    if (!asked.pcap_path.empty())
        simulation_.network().record_traffic();

    const sim::machine_lock lock;
    session_.host = this;
    session_.rules = {.lateness_of_a_wake_up = std::chrono::microseconds(1),
                      .cost_of_reading_the_clock =
                          std::chrono::nanoseconds(session_.format().varies_plain_reactors ? 3 : 1),
                      .may_work_for_ever = true,
                      .gives_up_on_ticks = session_.format().finds_busy_waits &&
                                           asked.options.timer_budget == context_options().timer_budget,
                      .has_kernel_socket_pairs = true,
                      .varies_initialisers = session_.format().varies_plain_reactors,
                      .refuses_kernel_sockets = !asked.options.kernel_sockets};
    session_.entropy = shared.entropy;
    sim::scheduler::live()->on_abandon = [this](const std::exception_ptr& verdict) { end_stuck(verdict); };
    if (asked.may_read_counter && session_.format().simulates_more_calls && !sim::sanitizers::watch_threads() &&
        platform::program_reads_counter()) {
        shared.reads_counter = true;
        sim::simulate_counter();
    }
    shared.reached = stage::running;
}

void hosted_program::clock_moved(std::chrono::nanoseconds elapsed) noexcept
{
    shared_.elapsed = earlier_time_ + elapsed;
}

void hosted_program::real_time_decided(const char* what) noexcept
{
    set_text(shared_.decided_by_real_time, what);
}

void hosted_program::child_started(std::string_view command) noexcept
{
    add_child(shared_, command);
}

void hosted_program::check_failed(std::string_view name, const std::string& message) noexcept
{
    if (!shared_.run.choices.has_failed)
        print_line("lockstep: " + message);
    shared_.run.choices.fail(name, message);
}

void hosted_program::call_failed(const std::exception_ptr& error) noexcept
{
    shared_.any_call_was_refused = true;
    if (const auto [text, is_new] = told_.insert(text_of(error)); is_new)
        print_line(*text);
}

std::size_t hosted_program::choose(const decision& in_this_program)
{
    decision offered = in_this_program;
    offered.ordinal += earlier_ordinals_[static_cast<std::size_t>(offered.kind)];
    const std::size_t option = policy_->choose(offered);
    shared_.run.add(offered, option, shared_.asked.lists_offers, shared_.asked.records_turns ? &turns_ : nullptr);
    shared_.run.work = decisions_->work();
    return option;
}

// It does not abort, since a test framework would catch that and go on to its next test with no simulation.
void hosted_program::end_stuck(const std::exception_ptr& verdict) noexcept
{
    flush_if_free(stdout);
    flush_if_free(stderr);
    print_line(text_of(verdict));
    finish(stage_for(verdict));
    if (shared_.asked.in_debugger) {
        std::signal(SIGTRAP, SIG_DFL);
        std::raise(SIGTRAP);
    }
    for (;;) // _exit() would give a sanitizer the last word on the code
        platform::system_call(SYS_exit_group, exit_code::stuck);
}

void hosted_program::finish(stage ending) noexcept
{
    if (::getpid() != process_)
        return;
    const sim::machine_lock lock;
    if (std::exchange(finished_, true))
        return;
    shared_.reached = ending;
    shared_.server.yields_again_at = platform::yields_again_at;
    try {
        if (decisions_) {
            sim::note_unseen_accesses(*decisions_);
            shared_.saw_accesses = decisions_->varies_accesses() && sim::hooks.are_called;
            shared_.limitations = decisions_->limitations();
            if (decisions_->makes_profile)
                shared_.found_uses.assign(decisions_->uses.shared());
        }
        if (shared_.asked.is_first_of_search)
            shared_.asio_locks_with_atomics = symbols::asio_locks_with_atomics();
        describe_timeline();
        if (shared_.asked.lists_steps)
            list_steps();
        save_files();
        shared_.files_are_saved = true;
    } catch (const std::exception& failure) {
        print_line(failure.what());
    }
}

// To tell who swallowed an exception takes the program's symbols, which most runs of a search cannot afford to read.
void hosted_program::report_exit(int status) noexcept
{
    if (::getpid() != process_)
        return;

    const request& asked = shared_.asked;
    const sim::machine_lock lock;
    if (status != 0 && shared_.children.front() == '\0')
        for (const pid_t each : platform::own_children())
            child_started(platform::command_line_of(each));

    if ((status != 0 && asked.is_shown) || asked.fails_on_swallowed_exception) {
        const std::vector<std::string> lines = session_.exceptions.describe_swallowed();
        for (const std::string& line : lines)
            print_line((&line == lines.data() ? "lockstep: " : "") + line);
        shared_.swallowed_exceptions = session_.exceptions.count_swallowed();
    } else if (asked.is_first_of_search) {
        shared_.swallowed_exceptions = session_.exceptions.count_swallowed();
        set_text(shared_.first_swallowed, session_.exceptions.first_swallowed());
    }
}

void hosted_program::prepare_for_exec()
{
    clock_moved(session_.clock().now());
    shared_.entropy = session_.entropy;
    describe_timeline();
}

void hosted_program::save_files()
{
    const request& asked = shared_.asked;
    if (!asked.trace_path.empty())
        session_.log().contents().save(asked.trace_path.c_str());
    if (asked.pcap_path.empty())
        return;
    const std::optional<net::recording>& recorded = sim::socket_table::of(session_).world().recorded;
    if (!recorded || recorded->overflowed)
        throw error("the program sent more than --pcap can hold.\nRun only the test whose traffic you want to see.");
    recorded->record.save_pcap(asked.pcap_path.c_str());
}

void hosted_program::list_steps()
{
    constexpr std::uint64_t factor = 1'099'511'628'211;
    const std::vector<trace_step>& all = session_.log().contents().steps;
    const auto rest = all.begin() + static_cast<std::ptrdiff_t>(std::min(all.size(), channel::most_steps_listed));
    shared_.steps.post({all.begin(), rest});
    for (const trace_step& each : std::ranges::subrange(rest, all.end()))
        shared_.unlisted_steps = (shared_.unlisted_steps + static_cast<std::uint64_t>(each.time.count()) +
                                  static_cast<std::uint64_t>(each.thread)) *
                                 factor;
}

void hosted_program::describe_timeline()
{
    if (!session_.log().on())
        return;
    const std::string text = earlier_text_ + report::describe_timeline(session_.log().contents(), earlier_time_);
    set_text(shared_.timeline, text);
}

} // namespace lockstep::run
