// Checks that each replay string in corpus.txt still gives the schedule that is stored with it, or adds one.

#include "recipe.hpp"
#include "scenario.hpp"

#include <lockstep/explore.hpp>

#include <boost/asio/version.hpp>
#include <boost/crc.hpp>
#include <boost/property_tree/json_parser.hpp>

#include <sys/mman.h>
#include <sys/wait.h>

#include <cmath>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <iterator>
#include <sstream>

namespace corpus {
namespace {

constexpr std::string_view usage = R"(usage: test_corpus FILE check RUNNER [SCENARIO]
       test_corpus FILE record RUNNER SCENARIO [WORD...] [REPLAY_STRING]

RUNNER is context, simulation or command. For the last, set CORPUS_COMMAND to the path of the lockstep command, and
CORPUS_SUBJECT to that of test_corpus_subject.

record appends an entry to FILE, and never changes one. Without a replay string, it makes one from the words, which
recipe.hpp lists. With one, the words only say where it came from.
)";

#if BOOST_ASIO_VERSION / 100 == 1026 && defined(__GLIBCXX__)
constexpr bool has_asio_1_81 = true;
#else
constexpr bool has_asio_1_81 = false;
#endif

using std::chrono::nanoseconds;
using words = std::vector<std::string>;

words split(const std::string& text)
{
    std::istringstream in(text);
    return {std::istream_iterator<std::string>(in), {}};
}

template <class Value>
std::string text_of(const Value& value)
{
    std::ostringstream out;
    out << value;
    return out.str();
}

// The text of an entry.

constexpr std::size_t label_width = 12;
constexpr std::size_t line_width = 120;

/// `label`, and then `all` on as many lines as they need.
std::string field(std::string_view label, const words& all)
{
    std::string text;
    std::string line(label);
    for (const std::string& word : all) {
        if (line.size() > label_width && line.size() + 1 + word.size() > line_width)
            text += std::exchange(line, "") + '\n';
        line.resize(std::max(line.size() + 1, label_width), ' ');
        line += word;
    }
    return text + line + '\n';
}

/// Words in the order of their times.
class timeline
{
public:
    void add(nanoseconds time, const std::string& word)
    {
        if (std::exchange(time_, time) != time) {
            const bool is_whole = time.count() % 1000 == 0;
            words_.push_back('@' + (is_whole ? text_of(time.count() / 1000) + "us" : text_of(time.count()) + "ns"));
        } else if (!words_.empty() && word == last_) {
            words_.back() = word + '*' + text_of(++repeats_);
            return;
        }
        words_.push_back(last_ = word);
        repeats_ = 1;
    }

    /// The middle of a long one is given as its length and its checksum.
    [[nodiscard]] words shortened() const
    {
        constexpr std::ptrdiff_t head = 48;
        constexpr std::ptrdiff_t tail = 16;
        if (std::ssize(words_) <= 2 * (head + tail))
            return words_;
        boost::crc_32_type crc;
        for (const std::string& word : std::span(words_.begin() + head, words_.end() - tail))
            crc.process_bytes(word.c_str(), word.size() + 1);
        words kept(words_.begin(), words_.begin() + head);
        kept.push_back('(' + text_of(std::ssize(words_) - head - tail) + "_more,crc=" + text_of(crc.checksum()) + ')');
        kept.insert(kept.end(), words_.end() - tail, words_.end());
        return kept;
    }

private:
    words words_;
    nanoseconds time_{};
    std::string last_;
    int repeats_ = 0;
};

/// What a replay has given. `output` has the scenario's events.
std::string describe(const std::string& outcome, const std::string& output, const lockstep::trace& log)
{
    timeline events;
    std::istringstream lines(output);
    std::string word;
    for (nanoseconds::rep time = 0; lines >> time >> word;) {
        if (word == "begin")
            events = {}; // the run before was the one that starts the static pools
        else
            events.add(nanoseconds(time) - lockstep::context_options().steady_start.time_since_epoch(), word);
    }

    timeline steps;
    for (const lockstep::trace_step& step : log.steps) {
        const std::string kind = step.kind != lockstep::step_kind::thread ? text_of(step.kind) : "";
        steps.add(step.time, step.thread != 0 ? kind + text_of(step.thread) : kind);
    }
    timeline departures;
    for (const lockstep::departure& change : log.departures)
        departures.add(change.time, text_of(change.step));

    return field("outcome", {outcome}) + field("events", events.shortened()) + field("steps", steps.shortened()) +
           field("departures", departures.shortened());
}

struct entry
{
    words heading; ///< The runner, the scenario, and how the string was made.
    std::string replay;
    std::string result; ///< As `describe` gives it.

    [[nodiscard]] const std::string& runner() const { return heading.at(0); }
    [[nodiscard]] const std::string& name() const { return heading.at(1); }

    [[nodiscard]] std::string text() const
    {
        words pieces;
        for (std::size_t place = 0; place < replay.size(); place += line_width - label_width)
            pieces.push_back(replay.substr(place, line_width - label_width));
        return field("entry", heading) + field("replay", pieces) + result;
    }
};

std::vector<entry> read_entries(const std::string& path)
{
    std::ifstream file(path);
    if (!file)
        throw std::runtime_error("cannot read " + path);
    std::vector<entry> entries;
    std::string label;
    for (std::string line; std::getline(file, line);) {
        if (line.empty() || line.starts_with('#'))
            continue;
        if (!line.starts_with(' '))
            label = line.substr(0, line.find(' '));
        if (label == "entry")
            entries.push_back({split(line.substr(label_width)), "", ""});
        else if (entries.empty())
            throw std::runtime_error("this line is in no entry: " + line);
        else if (label == "replay")
            entries.back().replay += line.substr(label_width);
        else
            entries.back().result += line + '\n';
    }
    return entries;
}

// Running a scenario.

/// A file with no name, which a child process inherits.
class memory_file
{
public:
    memory_file() = default;
    memory_file(const memory_file&) = delete;
    memory_file& operator=(const memory_file&) = delete;
    ~memory_file() { ::close(descriptor); }

    [[nodiscard]] std::string path() const { return "/proc/self/fd/" + text_of(descriptor); }
    [[nodiscard]] std::string text() const { return text_of(std::ifstream(path()).rdbuf()); }

    const int descriptor = ::memfd_create("corpus", 0);
};

/// Calls `body` in a new process, so that no entry finds the static objects or the threads of another. Returns its
/// status.
int in_child(const memory_file& output, const std::function<void()>& body)
{
    std::cout.flush();
    const pid_t child = ::fork();
    if (child == 0) {
        ::dup2(output.descriptor, STDOUT_FILENO);
        try {
            body();
        } catch (const std::exception& failure) {
            std::cerr << failure.what() << '\n';
            ::_exit(1);
        }
        ::_exit(0);
    }
    int status = 0;
    if (child < 0 || ::waitpid(child, &status, 0) != child)
        throw std::runtime_error("cannot run a child process");
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/// The same for a `body` that is given the file of events, and returns text.
std::string text_from_child(const std::function<std::string(const memory_file&)>& body)
{
    const memory_file output;
    const memory_file answer;
    const int status = in_child(output, [&] { std::ofstream(answer.path()) << body(output); });
    if (status != 0)
        throw std::runtime_error("the run ended with status " + text_of(status));
    return answer.text();
}

/// A scenario of any of the three types.
struct explorable
{
    /// A run for which `goes_ahead` returns false does nothing.
    std::function<lockstep::explore_report(lockstep::explore_options, const std::function<bool()>& goes_ahead)> explore;
    std::uint64_t handler_budget = 0;
    bool needs_asio_1_81 = false;
};

template <class Subject, class... Arguments>
explorable make_explorable(const scenario<Arguments...>& found)
{
    const auto explore = [found](lockstep::explore_options options, const std::function<bool()>& goes_ahead) {
        options.context.handler_budget = found.handler_budget;
        const auto test = [&]([[maybe_unused]] Subject& subject) {
            ::dprintf(STDOUT_FILENO, "0 begin\n");
            if (goes_ahead())
                found.run(static_cast<Arguments>(subject)...);
        };
        return lockstep::explore(test, options);
    };
    return {explore, found.handler_budget, found.needs_asio_1_81};
}

explorable scenario_of(const entry& wanted)
{
    for (const auto& each : context_scenarios())
        if (each.name == wanted.name() && wanted.runner() == "context")
            return make_explorable<lockstep::test_context>(each);
    for (const auto& each : simulation_scenarios())
        if (each.name == wanted.name() && wanted.runner() == "simulation")
            return make_explorable<lockstep::simulation>(each);
    for (const auto& each : posix_scenarios())
        if (each.name == wanted.name() && (wanted.runner() == "simulation" || wanted.runner() == "command"))
            return make_explorable<lockstep::simulation>(each);
    throw std::runtime_error("the runner " + wanted.runner() + " has no scenario " + wanted.name());
}

/// The turns and the departures in a trace that the command has saved.
lockstep::trace read_trace(const std::string& path)
{
    boost::property_tree::ptree json;
    boost::property_tree::read_json(path, json);
    lockstep::trace log;
    std::map<std::string, std::string> tracks;
    std::vector<int> threads;
    for (const auto& [no_key, event] : json.get_child("traceEvents")) {
        const std::string phase = event.get("ph", "");
        const std::string track = event.get("pid", "") + '/' + event.get("tid", "");
        if (phase == "M") {
            tracks[track] = event.get("args.name", "");
        } else if (phase == "X") {
            threads.push_back(std::stoi(split(tracks.at(track)).at(1)));
        } else if (phase == "i") {
            const nanoseconds time(std::llround(event.get<double>("ts") * 1000));
            if (tracks.at(track) == "departures")
                log.departures.push_back({.step = log.steps.size(), .time = time});
            else
                log.steps.push_back({.time = time, .kind = lockstep::step_kind::thread});
        }
    }
    for (std::size_t index = 0; index < log.steps.size(); ++index)
        log.steps[index].thread = threads.at(index);
    return log;
}

std::string replay_under_command(const entry& wanted)
{
    const char* const command = std::getenv("CORPUS_COMMAND");
    const char* const subject = std::getenv("CORPUS_SUBJECT");
    if (command == nullptr || subject == nullptr)
        throw std::runtime_error("CORPUS_COMMAND and CORPUS_SUBJECT must be set");
    const std::string budget = text_of(scenario_of(wanted).handler_budget);
    const memory_file output;
    const memory_file errors;
    const memory_file trace;
    const int status = in_child(output, [&] {
        ::dup2(errors.descriptor, STDERR_FILENO);
        ::execl(command, command, "run", "--replay", wanted.replay.c_str(), "--handler-budget", budget.c_str(),
                "--trace", trace.path().c_str(), "--", subject, wanted.name().c_str(), nullptr);
        throw std::runtime_error("cannot run " + std::string(command));
    });
    constexpr int stuck = 123;
    if ((status > 1 && status != stuck) || trace.text().empty())
        throw std::runtime_error("the command ended with status " + text_of(status) + ":\n" + errors.text());
    return describe("exit=" + text_of(status), output.text(), read_trace(trace.path()));
}

std::string replay(const entry& wanted)
{
    if (wanted.runner() == "command")
        return replay_under_command(wanted);
    return text_from_child([&](const memory_file& output) {
        const auto report = scenario_of(wanted).explore({.replay = wanted.replay}, [] { return true; });
        return describe(text_of(report.failure), output.text(), report.trace);
    });
}

/// Only a failure has a replay string. So each second run does nothing, and the check of determinism fails.
std::string make_replay_string(const entry& wanted)
{
    return text_from_child([&](const memory_file&) {
        const explorable found = scenario_of(wanted);
        lockstep::explore_options options = recipe::options_for(std::span(wanted.heading).subspan(2));
        options.check_determinism = true;

        // `explore` does not compare a run that is the first to use a static object.
        const lockstep::explore_options plain{.runs = 1};
        static_cast<void>(found.explore(plain, [] { return true; }));
        return found.explore(options, [runs = 0]() mutable { return ++runs == 1; }).replay;
    });
}

// The two verbs.

int check(const std::string& path, const std::string& runner, const std::string& only)
{
    int passed = 0;
    int failed = 0;
    for (const entry& each : read_entries(path)) {
        if (each.runner() != runner || (!only.empty() && each.name() != only))
            continue;
        std::string result;
        try {
            if (scenario_of(each).needs_asio_1_81 && !has_asio_1_81) {
                std::cout << "Skipped, since it needs the Asio of Boost 1.81 and libstdc++:\n"
                          << field("entry", each.heading);
                continue;
            }
            result = replay(each);
        } catch (const std::exception& failure) {
            result = std::string(failure.what()) + '\n';
        }
        ++(result == each.result ? passed : failed);
        if (result != each.result)
            std::cout << "This entry has failed:\n" << each.text() << "It now gives:\n" << result << '\n';
    }
    std::cout << passed << " passed, " << failed << " failed\n";
    return failed == 0 && passed != 0 ? 0 : 1;
}

int record(const std::string& path, const words& heading)
{
    entry added{heading, "", ""};
    if (heading.size() > 2 && heading.back().starts_with("ls")) {
        added.replay = heading.back();
        added.heading.pop_back();
    } else {
        added.replay = make_replay_string(added);
    }
    if (added.replay.empty())
        throw std::runtime_error("that run gave no replay string");
    for (const entry& each : read_entries(path))
        if (each.runner() == added.runner() && each.name() == added.name() && each.replay == added.replay)
            throw std::runtime_error("that string has an entry already:\n" + each.text());

    added.result = replay(added);
    if (replay(added) != added.result)
        throw std::runtime_error("two replays of " + added.replay + " differ");
    if (!(std::ofstream(path, std::ios::app) << '\n' << added.text() << std::flush))
        throw std::runtime_error("cannot write " + path);
    std::cout << added.text();
    return 0;
}

} // namespace
} // namespace corpus

int main(int argc, char* argv[])
try {
    for (const char* const name : {"LOCKSTEP_REPLAY", "LOCKSTEP_RUNS", "LOCKSTEP_SEED", "LOCKSTEP_SHARD"})
        ::unsetenv(name);
    const corpus::words arguments(argv + 1, argv + argc);
    if ((arguments.size() == 3 || arguments.size() == 4) && arguments[1] == "check")
        return corpus::check(arguments[0], arguments[2], arguments.size() == 4 ? arguments[3] : "");
    if (arguments.size() >= 4 && arguments[1] == "record")
        return corpus::record(arguments[0], {arguments.begin() + 2, arguments.end()});
    std::cerr << corpus::usage;
    return 2;
} catch (const std::exception& failure) {
    std::cerr << failure.what() << '\n';
    return 1;
}
