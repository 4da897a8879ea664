#include <lockstep/detail/record/time_source.hpp>

#include "sim/session.hpp"

namespace lockstep::detail {
namespace {

using std::chrono::steady_clock;

const sim::session* session_of(const boost::asio::execution_context* context) noexcept
{
    return context != nullptr ? sim::session::find_owner(context) : nullptr;
}

} // namespace

time_source::time_source(boost::asio::execution_context* context) noexcept : context_(context)
{
    const sim::session* session = session_of(context);
    virtual_ = session != nullptr;
    origin_ = virtual_ ? session->options().steady_start : now();
}

steady_clock::time_point time_source::now() noexcept
{
    if (!virtual_)
        return steady_clock::time_point(sim::real_now());
    if (const sim::session* session = session_of(context_))
        elapsed_ = session->clock().now();
    else
        context_ = nullptr;
    return origin_ + elapsed_;
}

void time_source::stop() noexcept
{
    static_cast<void>(now());
    context_ = nullptr;
}

} // namespace lockstep::detail
