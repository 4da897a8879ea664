// Runs the diagram cases from the tests of apple/swift-async-algorithms (Apple Inc. and the Swift project authors;
// Apache-2.0 with Runtime Library Exception). They are not part of this project: LOCKSTEP_SWIFT_CASES names the file.

#include "marbles/common.hpp"
#include "operators/buffer.hpp"
#include "operators/chunk.hpp"
#include "operators/debounce.hpp"
#include "operators/interval.hpp"
#include "operators/merge.hpp"
#include "operators/throttle.hpp"

#include <boost/property_tree/json_parser.hpp>

#include <cctype>
#include <cstdlib>
#include <iostream>
#include <set>

namespace {

using json = boost::property_tree::ptree;
using input = lockstep::diagram_input<>;
using items = std::vector<std::string>;

template <class Stream>
stream erased(Stream made)
{
    return [shared = std::make_shared<Stream>(std::move(made))] { return shared->next(); };
}

std::string render(const items& chunk, const std::string& how)
{
    std::string text;
    int sum = 0;
    for (const std::string& item : chunk) {
        text += how == "first_chars" ? item.substr(0, 1) : item;
        sum += how == "sum" ? std::stoi(item) : 0;
    }
    return how == "sum" ? std::to_string(sum) : text;
}

stream counted_chunks(const input& source, std::size_t most, std::optional<steps> period, const std::string& how)
{
    return [chunks = std::make_shared<streams::chunk<input>>(source, most, period), how]() -> next_text {
        const std::optional<items> chunk = co_await chunks->next();
        if (!chunk)
            co_return std::nullopt;
        co_return render(*chunk, how);
    };
}

stream signalled_chunks(diagram& d, std::size_t most, const std::string& how)
{
    const auto inbox = std::make_shared<streams::inbox<input>>(std::vector{d.input(0), d.input(1)});
    return [inbox, most, how, finished = false]() mutable -> next_text {
        items chunk;
        while (!finished && chunk.size() < most) {
            const auto letter = co_await inbox->receive();
            if (letter->from == 0 && letter->value)
                chunk.push_back(*letter->value);
            else if (letter->from == 0)
                finished = true;
            else if (letter->value && !chunk.empty())
                break;
        }
        if (chunk.empty())
            co_return std::nullopt;
        co_return render(chunk, how);
    };
}

stream grouped_chunks(const input& source, const std::string& rule, const std::string& how)
{
    const auto key = [rule](const std::string& item) {
        const int first = static_cast<unsigned char>(item.front());
        return rule == "first_char_lower" ? std::tolower(first) : rule == "same_case" && std::isupper(first) != 0;
    };
    return [source, key, how, ahead = std::optional<std::string>()]() mutable -> next_text {
        items chunk;
        if (!ahead)
            ahead = co_await source.next();
        while (ahead && (chunk.empty() || key(*ahead) == key(chunk.back()))) {
            chunk.push_back(*ahead);
            ahead = co_await source.next();
        }
        if (chunk.empty())
            co_return std::nullopt;
        co_return render(chunk, how);
    };
}

stream timer(diagram& d, steps period, const std::string& value, std::optional<steps> delay)
{
    return [ticks = std::make_shared<streams::interval>(d.executor(), period), value, delay]() -> next_text {
        co_await ticks->next();
        if (delay) {
            asio::steady_timer slow(ticks->get_executor(), *delay);
            co_await slow.async_wait(asio::as_tuple(asio::use_awaitable));
        }
        co_return value;
    };
}

/// The first pull after the finish gives `value`, or without one fails.
stream after_finish(const input& source, const std::optional<std::string>& value)
{
    return [source, value, finishes = 0]() mutable -> next_text {
        if (finishes == 0) {
            std::optional<std::string> item = co_await source.next();
            finishes += item ? 0 : 1;
            co_return item;
        }
        if (++finishes > 2)
            co_return std::nullopt;
        if (!value)
            throw std::runtime_error("after the finish");
        co_return value;
    };
}

asio::awaitable<std::string> upper(std::string text)
{
    text.front() = static_cast<char>(std::toupper(static_cast<unsigned char>(text.front())));
    co_return text;
}

stream mapped(const input& source, const std::string& name, const json& params)
{
    return [source, name, params]() -> next_text {
        const std::optional<std::string> item = co_await source.next();
        if (!item)
            co_return std::nullopt;
        if (name == "map_first_char")
            co_return item->empty() ? params.get<std::string>("if_empty") : item->substr(0, 1);
        if (name == "map_upper")
            co_return co_await asio::co_spawn(source.get_executor(), upper(*item), asio::use_awaitable);
        const steps delay(params.get<int>("delay"));
        co_await lockstep::sleep_for(delay);
        co_return item;
    };
}

stream make_operator(diagram& d, const std::string& name, const json& params)
{
    const auto length = [&](const char* key) {
        return params.count(key) != 0 ? std::optional(steps(params.get<int>(key))) : std::nullopt;
    };
    const auto word = [&](const char* key) { return params.get<std::string>(key, ""); };
    const auto most = params.get<std::size_t>("count", SIZE_MAX);
    const auto limit = params.get<std::size_t>("limit", SIZE_MAX);

    if (name == "identity" || limit == 0)
        return d.input(0);
    if (name.starts_with("buffer_"))
        return erased(streams::buffer(d.input(0), limit,
                                      name == "buffer_latest"   ? streams::when_full::drop_oldest
                                      : name == "buffer_oldest" ? streams::when_full::drop_newest
                                                                : streams::when_full::wait));
    if (name == "chunks_count" || name == "chunks_timer")
        return counted_chunks(d.input(0), most, length("interval"), word("render"));
    if (name == "chunks_signal")
        return signalled_chunks(d, most, word("render"));
    if (name.starts_with("chunks_by_"))
        return grouped_chunks(d.input(0), word("key") + word("predicate"), word("render"));
    if (name == "debounce")
        return erased(streams::debounce(d.input(0), *length("interval")));
    if (name == "throttle")
        return erased(streams::throttle(d.input(0), *length("interval"),
                                        params.get<bool>("latest") ? streams::keep::newest : streams::keep::oldest));
    if (name == "merge") {
        std::vector<input> sources;
        for (std::size_t index = 0; index < d.input_count(); ++index)
            sources.push_back(d.input(index)); // NOLINT(performance-inefficient-vector-operation)
        return erased(streams::merge(sources));
    }
    if (name.starts_with("timer"))
        return timer(d, *length("interval"), word("value"), length("map_delay"));
    if (name.ends_with("_after_finish"))
        return after_finish(d.input(0), name == "value_after_finish" ? std::optional(word("value")) : std::nullopt);
    if (name.starts_with("map_") || name == "delay_each")
        return mapped(d.input(0), name, params);
    throw std::invalid_argument("no operator is called " + name);
}

/// Each failure as "kind tick payload", or the parse error.
using verdict = std::multiset<std::string>;

verdict stated(const json& test)
{
    if (const auto problem = test.get<std::string>("parse_error"); problem != "null")
        return {problem};
    verdict lines;
    for (const auto& [unnamed, failure] : test.get_child("failures")) {
        std::string line;
        for (const auto& field : failure) {
            line += field.second.data() == "null" ? "" : field.second.data();
            for (const auto& part : field.second)
                line += part.second.data();
            line += ' ';
        }
        lines.insert(line);
    }
    return lines;
}

verdict found(const json& test, bool swift_compatible)
{
    items inputs;
    for (const auto& each : test.get_child("inputs"))
        inputs.push_back(each.second.data());
    const maker make = [&](diagram& d) {
        return make_operator(d, test.get<std::string>("operator"), test.get_child("params"));
    };
    const auto theme = test.get<std::string>("theme") == "emoji" ? lockstep::theme::emoji() : lockstep::theme::ascii();

    verdict lines;
    try {
        const auto result = validate(inputs, make, test.get<std::string>("expected"),
                                     {.theme = theme, .swift_compatible = swift_compatible});
        for (const lockstep::diagram_failure& failure : result.failures) {
            const bool got_error = text_of(failure.kind).ends_with("_failure") ||
                                   failure.kind == lockstep::failure_kind::failure_after_finish;
            lines.insert(text_of(failure.kind) + ' ' + std::to_string(failure.tick) + ' ' + failure.expected +
                         (got_error ? "" : failure.actual) + ' ');
        }
    } catch (const lockstep::parse_error& refused) {
        lines.insert(text_of(refused.problem()));
    }
    return lines;
}

} // namespace

BOOST_AUTO_TEST_CASE(every_swift_case_gives_its_stated_result)
{
    const char* path = std::getenv("LOCKSTEP_SWIFT_CASES");
    if (path == nullptr || *path == '\0') {
        std::cout << "Skipped: the Swift cases run if CMake is given -DLOCKSTEP_SWIFT_CASES=<file>.\n";
        std::exit(77);
    }

    json cases;
    read_json(path, cases);
    int agree_without_the_option = 0;
    for (const auto& [unnamed, test] : cases) {
        BOOST_TEST_INFO(test.get<std::string>("id"));
        const verdict wanted = stated(test);
        const verdict got = found(test, true);
        BOOST_CHECK_EQUAL_COLLECTIONS(got.begin(), got.end(), wanted.begin(), wanted.end());
        agree_without_the_option += found(test, false) == wanted ? 1 : 0;
    }
    BOOST_TEST(cases.size() == 101U);
    BOOST_TEST(agree_without_the_option == 89); // the others sleep from the start, or have an input with no finish
}
