#include <lockstep/detail/frameworks/context_fixture.hpp>

#include "core/context_access.hpp"

namespace lockstep::detail {

std::string context_fixture::leftovers(bool cut_short)
{
    try {
        ctx.verify();
        if (!cut_short)
            context_access::driver_of(ctx).check_handlers_ran();
    } catch (const error& left) {
        return left.what();
    }
    return {};
}

// A case that ends well keeps its pending work, since a derived fixture's destructor may still mean to run it.
void run_coroutine_case(test_context& context, asio::awaitable<void> body)
{
    try {
        context.block_on(std::move(body));
    } catch (...) {
        context_access::shut_down(context, nullptr);
        throw;
    }
}

} // namespace lockstep::detail
