#include <lockstep/detail/time_source.hpp>

#include "os/session.hpp"

#include <lockstep/detail/context_hooks.hpp>
#include <lockstep/test_context.hpp>

namespace lockstep::detail {

using std::chrono::steady_clock;

time_source::time_source(boost::asio::execution_context* context) noexcept
    : context_(context != nullptr ? as_test_context(*context) : nullptr),
      virtual_(context_ != nullptr),
      origin_(virtual_ ? context_->options().steady_start : steady_clock::time_point(os::real_now()))
{}

steady_clock::time_point time_source::now() noexcept
{
    if (!virtual_)
        return steady_clock::time_point(os::real_now());
    if (context_ != nullptr && os::session::find_owner(context_))
        elapsed_ = context_->elapsed();
    else
        context_ = nullptr;
    return origin_ + elapsed_;
}

} // namespace lockstep::detail
