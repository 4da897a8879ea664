#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <string>

namespace lockstep {

/// The symbols of a diagram. Each is one character, and no two are the same, except that `begin_value` may be
/// `end_value`. Variation selectors make no difference. `validate` throws `usage_error` for a theme that breaks this.
struct theme
{
    std::string step{"-"};
    std::string finish{"|"};
    std::string error{"^"};
    std::string cancel{";"};
    std::string delay{","};
    std::string begin_group{"["};
    std::string end_group{"]"};
    std::string begin_unordered{"{"};
    std::string end_unordered{"}"};
    std::string begin_value{"'"};
    std::string end_value{"'"};

    /// Special only between `begin_value` and `end_value`.
    std::string escape{"\\"};

    /// The default.
    [[nodiscard]] static theme ascii() { return {}; }

    /// ➖ step, ❌ finish, ❗ error, 🚫 cancel, ⏳ delay, and ➡️ ⬅️ around a value. Groups keep their brackets.
    [[nodiscard]] static theme emoji();

    friend bool operator==(const theme&, const theme&) = default;
};

} // namespace lockstep
