#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <string>

namespace lockstep {

/// The symbols of a diagram. Each is one character, and no two are the same, except that `begin_value` may be
/// `end_value`. Variation selectors make no difference. `validate` throws `usage_error` for a theme that breaks this.
struct theme
{
    std::string step{"-"};            ///< A tick in which nothing happens.
    std::string finish{"|"};          ///< The stream finishes.
    std::string error{"^"};           ///< The stream fails.
    std::string cancel{";"};          ///< The consumer cancels.
    std::string delay{","};           ///< The consumer delays its next pull.
    std::string begin_group{"["};     ///< Opens the events of one tick.
    std::string end_group{"]"};       ///< Closes them.
    std::string begin_unordered{"{"}; ///< Opens the events of one tick, in any order.
    std::string end_unordered{"}"};   ///< Closes them.
    std::string begin_value{"'"};     ///< Opens a value of several characters.
    std::string end_value{"'"};       ///< Closes it.

    /// Special only between `begin_value` and `end_value`.
    std::string escape{"\\"};

    /// The default.
    [[nodiscard]] static theme ascii() { return {}; }

    /// ➖ step, ❌ finish, ❗ error, 🚫 cancel, ⏳ delay, and ➡️ ⬅️ around a value. Groups keep their brackets.
    [[nodiscard]] static theme emoji();

    /// Compares every member.
    friend bool operator==(const theme&, const theme&) = default;
};

} // namespace lockstep
