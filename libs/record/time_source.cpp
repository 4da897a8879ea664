#include <lockstep/detail/record/time_source.hpp>

#include "core/membership.hpp"

#include <lockstep/test_context.hpp>

namespace lockstep::detail {

using std::chrono::steady_clock;

time_source::time_source(const test_context* context) noexcept
    : context_(context), virtual_(context != nullptr), origin_(virtual_ ? context->options().steady_start : now())
{}

steady_clock::time_point time_source::now() noexcept
{
    if (!virtual_)
        return joins_a_simulation() ? steady_clock::now() : steady_clock::time_point(sim::real_now());
    if (const sim::session* session = context_ != nullptr ? sim::session::find_owner(context_) : nullptr)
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
