#include "run/arguments.hpp"

#include "explore/environment.hpp"
#include "run/given_options.hpp"
#include "sim/schedule/replay.hpp"

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>

#include <array>
#include <fstream>
#include <iomanip>
#include <sstream>

namespace lockstep::run {
namespace {

using std::chrono::seconds;

constexpr unsigned help_width = 100;
constexpr std::uint64_t most_jobs = 256;

struct variation_flag
{
    const char* name;
    bool variations::* member;
    const char* help;
};

/// Those that are left are of `threads::many`, which only a `test_context` has.
constexpr std::array<variation_flag, 13> variation_flags{
    {{"no-splits", &variations::splits, "let each read and write of a stream take all that it can"},
     {"no-stalls", &variations::stalls, "let no thread be slow, so the clock moves only when all wait"},
     {"no-spurious-wakeups", &variations::spurious_wakeups, "end no wait on a condition variable without a signal"},
     {"no-turns", &variations::turns, "give ready threads their turns in order"},
     {"no-preemptions", &variations::preemptions, "interrupt no thread at a call that synchronises"},
     {"no-waiters", &variations::waiters, "wake the threads that wait for one thing in order"},
     {"no-atomics", &variations::atomics, "change threads at no access to memory, under ThreadSanitizer"},
     {"no-landings", &variations::landings, "queue each completion of Asio's as soon as it is found"},
     {"no-ties", &variations::ties, "keep the order of timers and descriptors that are ready together"},
     {"no-chance", &variations::chance, "give every run the same random bytes"},
     {"no-choices", &variations::choices, "give each lockstep::choose its first value, and make no chance true"},
     {"no-long-stalls", &variations::long_stalls, "try no stall beyond --max-stall"},
     {"no-latency", &variations::latency, "try no latency on loopback"}}};

po::typed_value<std::string>* takes(const char* name)
{
    return po::value<std::string>()->value_name(name);
}

po::options_description run_options()
{
    po::options_description options("Options of run", help_width);
    auto add = options.add_options();
    add("seed", takes("N"), "run one random schedule in place of the plain one");
    add("replay", takes("STRING"), "run the schedule that explore printed, or that in the file @FILE");
    add("trace", takes("FILE"), "write the turns of the threads, for Perfetto");
    add("pcap", takes("FILE"), "write the TCP and UDP traffic, for Wireshark");
    add("in-debugger", "become the program, as gdb's exec-wrapper must, and stop at a deadlock");
    return options;
}

po::options_description search_options()
{
    po::options_description options("Options of explore, and of test for each case", help_width);
    auto add = options.add_options();
    add("runs", takes("N"), "how many schedules to try (explore: 1000, test: only the plain one)");
    add("time-limit", takes("LENGTH"), "begin no run after this much real time, such as 90s or 8h (none)");
    add("jobs", takes("N"), "how many to run at once (1)");
    add("seed", takes("N"), "try another series of schedules (0)");
    add("shrink-runs", takes("N"), "the most runs to spend on shrinking a failure (1000; 3000 with choices)");
    add("max-stall", takes("LENGTH"), "the most that threads stall in one run, such as 30s or 500us (10ms)");
    add("fault-sweep", "also fail each socket call in turn");
    add("check-determinism", "run each schedule twice, and fail where the two differ");
    add("no-fork", "start the program anew for each run");
    for (const variation_flag& each : variation_flags)
        add(each.name, each.help);
    return options;
}

po::options_description test_options()
{
    const auto globs = [] { return po::value<std::vector<std::string>>()->value_name("GLOB"); };
    po::options_description options("Options of test", help_width);
    auto add = options.add_options();
    add("filter", globs(), "run only the cases whose names match, such as 'net/*'; it may be repeated");
    add("exclude", globs(), "leave out the cases whose names match; it may be repeated");
    add("junit", takes("FILE"), "write the results as JUnit XML");
    add("list", "print the names of the cases, and run none");
    add("framework", takes("NAME"), "boost, gtest, catch2, doctest or none, where a script hides the program");
    return options;
}

po::options_description common_options()
{
    po::options_description options("Options of all three", help_width);
    auto add = options.add_options();
    add("wall-clock", takes("TIME"), "start at 2030-01-31 or 2030-01-31T12:00:00Z, and not now");
    add("timeout", takes("SECONDS"), "end a run after this much real time (run: never, otherwise 60)");
    add("handler-budget", takes("N"), "a thread that makes N/4 calls and never blocks is charged time (16000000)");
    add("timer-budget", takes("N"), "moves of the clock that count as a livelock (16000000)");
    add("real-time-limit", takes("SECONDS"), "how long a child process or a real descriptor is waited for (10)");
    add("loopback-latency", takes("LENGTH"), "how long a packet takes over loopback, such as 50us (0s)");
    add("fail-on-swallowed-exception", "fail if asio::detached or an unread future swallows one");
    add("kernel-sockets", "use the real network");
    add("real-chance", "use the kernel's entropy");
    add("help,h", "print this");
    add("version", "print the version");
    return options;
}

std::string help_text()
{
    std::ostringstream text;
    text << "usage: lockstep run [OPTION...] -- PROGRAM [ARGUMENT...]\n"
            "       lockstep test [OPTION...] -- PROGRAM [ARGUMENT...]\n"
            "       lockstep explore [OPTION...] -- PROGRAM [ARGUMENT...]\n\n"
            "run runs an unedited program on virtual time and a simulated network, one thread at a time.\n"
            "It exits as the program does, or with 123 if that is stuck.\n"
            "test runs each case of a test program so, and with --runs explores each. If any fails, it exits with 1.\n"
            "explore runs the whole program under many schedules, and shrinks one that fails. It then exits with 1.\n\n"
         << run_options() << '\n'
         << test_options() << '\n'
         << search_options() << '\n'
         << common_options();
    return text.str();
}

void read_common(const given_options& given, arguments& asked)
{
    context_options& options = asked.options;

    // A whole second, so that runs differ less; the next one, so that a file that was just made lies in the past.
    asked.has_wall_clock = given.has("wall-clock");
    options.start = asked.has_wall_clock ? std::chrono::sys_seconds(given.date("wall-clock"))
                                         : std::chrono::ceil<seconds>(std::chrono::system_clock::now());
    options.handler_budget = given.number("handler-budget", 1).value_or(options.handler_budget);
    options.timer_budget = given.number("timer-budget", 1).value_or(options.timer_budget);
    if (const auto limit = given.number("real-time-limit", 0, most_seconds))
        options.real_time_limit = seconds(*limit);
    given.forbid_together("loopback-latency", "kernel-sockets", "only the simulated network can be given one");
    options.loopback_latency = given.length("loopback-latency").value_or(options.loopback_latency);
    asked.search.fail_on_swallowed_exception = given.has("fail-on-swallowed-exception");
    options.kernel_sockets = given.has("kernel-sockets");
    options.real_chance = given.has("real-chance");
    if (const auto limit = given.number("timeout", 1, most_seconds))
        asked.timeout = seconds(*limit);

    for (const std::string name : {"handler-budget", "timer-budget", "real-time-limit", "timeout", "loopback-latency"})
        if (given.has(name))
            asked.for_replay.push_back("--" + name + '=' + given.text(name));
    for (const std::string name : {"kernel-sockets", "real-chance", "fail-on-swallowed-exception"})
        if (given.has(name))
            asked.for_replay.push_back("--" + name);
}

std::string replay_text(const std::string& given)
{
    if (!given.starts_with('@'))
        return given;
    // Three numbers for each departure, each of at most seven letters.
    constexpr int longest = 32 << 20;
    std::string text;
    if (std::ifstream file(given.substr(1)); !(file >> std::setw(longest) >> text))
        reject_line("--replay finds no replay string in the file " + detail::quote(given.substr(1)));
    if (text.size() == longest)
        reject_line("--replay finds a word of over 32 MiB, and so no replay string, in " +
                    detail::quote(given.substr(1)));
    return text;
}

void read_run(const given_options& given, arguments& asked)
{
    given.forbid_together("replay", "seed", "the string names the schedule");
    given.forbid_together("replay", "wall-clock", "the string carries the wall clock");
    given.forbid_together("pcap", "kernel-sockets", "only the simulated network is recorded");
    given.forbid_together("timeout", "in-debugger", "nothing is left to keep the time");

    asked.options.seed = given.number("seed", 0);
    asked.trace_path = given.text("trace");
    asked.pcap_path = given.text("pcap");
    asked.in_debugger = given.has("in-debugger");
    if (given.has("replay")) {
        asked.replay = detail::decode_replay(replay_text(given.text("replay")));
        if (given.text("replay").starts_with('@'))
            asked.replay_path = given.text("replay").substr(1);
        asked.options.start = std::chrono::sys_seconds(asked.replay->wall_clock);
    }
}

void read_explore(const given_options& given, arguments& asked)
{
    constexpr std::uint64_t usual_shrink_runs = 1000;
    constexpr seconds usual_timeout(60);

    explore_options& search = asked.search;
    search.runs = given.number("runs", 1).value_or(search.runs);
    search.seed = given.number("seed", 0).value_or(search.seed);
    search.shrink_runs = given.number("shrink-runs", 0).value_or(usual_shrink_runs);
    asked.has_shrink_runs = given.has("shrink-runs");
    search.max_stall = given.length("max-stall").value_or(search.max_stall);
    search.time_limit = given.length("time-limit").value_or(search.time_limit);
    if (search.time_limit.count() == 0)
        reject_line("--time-limit must be positive");
    search.sweep.fault = given.has("fault-sweep");
    search.check_determinism = given.has("check-determinism");
    for (const variation_flag& each : variation_flags)
        search.vary.*each.member = !given.has(each.name);
    asked.forks = !given.has("no-fork");
    search = detail::with_environment(search);
    asked.jobs = given.number("jobs", 1, most_jobs).value_or(asked.jobs);
    asked.timeout = asked.timeout.value_or(usual_timeout);
}

void read_test(const given_options& given, arguments& asked)
{
    asked.searches_cases = given.has("runs");
    const po::options_description of_a_search = search_options();
    for (const auto& each : of_a_search.options())
        if (!asked.searches_cases && each->long_name() != "jobs" && given.has(each->long_name()))
            reject_line("--" + each->long_name() + " needs --runs, since only the plain schedule is run without it");
    given.forbid_together("list", "junit", "no case is run");

    asked.filters = given.texts("filter");
    asked.exclusions = given.texts("exclude");
    asked.junit_path = given.text("junit");
    if (given.has("junit") && asked.junit_path.empty())
        reject_line("--junit needs the name of a file");
    asked.only_lists = given.has("list");
    asked.framework = given.text("framework");
}

} // namespace

arguments parse_arguments(std::span<const std::string> words)
{
    constexpr std::array<std::pair<std::string_view, verb>, 3> verbs{
        {{"run", verb::run}, {"explore", verb::explore}, {"test", verb::test}}};
    arguments asked;
    asked.command = words.empty() ? "" : words.front();
    for (const auto& [name, each] : verbs)
        if (words.size() > 1 && words[1] == name)
            asked.verb = each;
    words = words.subspan(std::min<std::size_t>(words.size(), asked.verb == verb::print ? 1 : 2));

    po::options_description known = common_options();
    if (asked.verb != verb::print)
        known.add(asked.verb == verb::run ? run_options() : search_options());
    if (asked.verb == verb::test)
        known.add(test_options());

    const given_options given(words, known);
    if (given.has("help") || given.has("version")) {
        asked.verb = verb::print;
        asked.text = given.has("help") ? help_text() : "lockstep " LOCKSTEP_COMMAND_VERSION "\n";
        return asked;
    }
    if (asked.verb == verb::print)
        reject_line("the first word must be run, test or explore");
    if (given.program.empty())
        reject_line("no program is named");

    asked.program = given.program;
    read_common(given, asked);
    asked.verb == verb::run ? read_run(given, asked) : read_explore(given, asked);
    if (asked.verb == verb::test)
        read_test(given, asked);
    return asked;
}

} // namespace lockstep::run
