#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace lockstep::symbols {

/// A call in a function's own source, whether or not it was inlined.
struct call_site
{
    int line = 0;
    std::string callee; ///< Without scopes: "async_read", "operator()".
};

/// The direct calls of the function at `address`, in the order of its code. Empty without debug information. Calls that
/// were not inlined are found only on x86-64. It reads the whole function, so keep the answer.
std::vector<call_site> calls_in(std::uintptr_t address);

} // namespace lockstep::symbols
