#pragma once

#include <lockstep/detail/core/which_asio.hpp>

#include LOCKSTEP_LOCATION_HEADER

namespace lockstep {

/// A place in the source: `boost::source_location`, or with standalone Asio `std::source_location`.
using code_location = LOCKSTEP_LOCATION_TYPE;

} // namespace lockstep
