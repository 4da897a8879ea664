#pragma once

#include "sim/schedule/schedule.hpp"

#include <string>

namespace lockstep::run {

/// The kinds of departure that are left in a failure once it is shrunk, in groups that mean the same to a user.
class needs
{
public:
    needs() = default;
    explicit needs(const detail::schedule& shrunk) noexcept;

    /// It fails on the plain schedule.
    [[nodiscard]] bool is_nothing() const noexcept { return bits_ == 0; }

    /// "only a slow thread", "an order of threads and a slow thread".
    [[nodiscard]] std::string name() const;

    /// A line for each group: what that usually means, and which flag turns it off.
    [[nodiscard]] std::string advice() const;

    /// Turns off those that tests often count on not to happen. Returns their flags, or nothing if there are none.
    std::string turn_off_in(variations& vary) const;

    /// The one that is more likely a bug in the code, and not in the test, comes first.
    friend auto operator<=>(const needs&, const needs&) = default;

private:
    unsigned bits_ = 0;
};

} // namespace lockstep::run
