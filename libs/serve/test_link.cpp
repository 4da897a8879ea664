#include "serve/test_link.hpp"

#include "record/test_context_of.hpp"
#include "sim/decider.hpp"
#include "sim/session.hpp"

namespace lockstep::detail {

void report_to_test(const boost::asio::any_io_executor& executor, std::shared_ptr<work_source> server)
{
    if (test_context* context = test_context_of(executor))
        add_work_source(*context, std::move(server));
    else
        add_work_source_of_this_thread(std::move(server));
}

bool sweep_has_interfered() noexcept
{
    const sim::session* live = sim::this_thread.live;
    return live != nullptr && live->variation != nullptr && live->variation->has_swept();
}

} // namespace lockstep::detail
