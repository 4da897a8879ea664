#pragma once

#include <sstream>
#include <string>

namespace lockstep::detail {

/// What `LOCKSTEP_CHECK` found. A result is printed only if it failed.
struct verdict
{
    template <class Result>
    explicit verdict(const Result& result) : passed(static_cast<bool>(result))
    {
        if (!passed) {
            std::ostringstream out;
            out << '\n' << result;
            text = out.str();
        }
    }

    bool passed;
    std::string text;
};

} // namespace lockstep::detail
