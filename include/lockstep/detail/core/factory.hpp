#pragma once

#include <utility>

namespace lockstep::detail {

/// A friend of the public classes that only the library can make.
struct factory
{
    template <class T, class... Arguments>
    static T make(Arguments&&... arguments)
    {
        return T(std::forward<Arguments>(arguments)...);
    }
};

} // namespace lockstep::detail
