#pragma once

#include "support/checks.hpp"

#include <lockstep/boost_test.hpp>

#include <boost/asio.hpp>

#include <functional>

namespace asio = boost::asio;
using namespace std::chrono_literals;
using boost::system::error_code;
using lockstep::diagram;
using lockstep::steps;
using lockstep::validate;
using support::mentions;
using support::text_of;
using support::throws;

// One type for most streams and their makers keeps the tests quick to compile.
using next_text = asio::awaitable<std::optional<std::string>>;
using stream = std::function<next_text()>;
using maker = std::function<stream(diagram&)>;

inline const maker identity = [](diagram& d) { return d.input(0); };

/// As in "expected_value@2 unexpected_value@3".
inline std::string failures_of(const lockstep::diagram_result& result)
{
    std::string text;
    for (const lockstep::diagram_failure& failure : result.failures)
        text += (text.empty() ? "" : " ") + text_of(failure.kind) + '@' + std::to_string(failure.tick);
    return text;
}

using lockstep::diagram_output;
using pusher = std::function<void(diagram&, const diagram_output&)>;

/// The failures of a stream that is whatever `push` sends to the output.
inline std::string pushing(const pusher& push, std::string_view expected, const lockstep::diagram_options& options = {})
{
    const std::function<diagram_output(diagram&)> make = [&](diagram& d) {
        push(d, d.output());
        return d.output();
    };
    return failures_of(validate({}, make, expected, options));
}

/// Gives "x" after each `period`.
inline maker every(std::chrono::nanoseconds period)
{
    return [period](diagram&) {
        return [period]() -> next_text {
            co_await lockstep::sleep_for(period);
            co_return "x";
        };
    };
}
