#include "core/asio_adapter/strand_port.hpp"

#include "core/asio_adapter/host_contexts.hpp"
#include "core/asio_adapter/scheduler_port.hpp"
#include "core/asio_adapter/shared_members.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/scheduler_thread_info.hpp)
#include LOCKSTEP_ASIO_HEADER(detail/strand_executor_service.hpp)
#include LOCKSTEP_ASIO_HEADER(detail/strand_service.hpp)
#include LOCKSTEP_ASIO_HEADER(io_context.hpp)

#include <memory>

namespace lockstep::detail {
namespace {

using asio::detail::strand_executor_service;
using asio::detail::strand_service;
using executor_strand = strand_executor_service::strand_impl; // under strand<Executor>
using context_strand = strand_service::strand_impl;           // under io_context::strand

LOCKSTEP_EXPOSE(executor_strands_mutex, strand_executor_service::mutex_);
LOCKSTEP_EXPOSE(first_executor_strand, strand_executor_service::impl_list_);
LOCKSTEP_EXPOSE(next_executor_strand, executor_strand::next_);
LOCKSTEP_EXPOSE(executor_strand_mutex, executor_strand::mutex_);
LOCKSTEP_EXPOSE(context_strands_mutex, strand_service::mutex_);
LOCKSTEP_EXPOSE(context_strands, strand_service::implementations_);
LOCKSTEP_EXPOSE(context_strand_mutex, context_strand::mutex_);
LOCKSTEP_EXPOSE(queue_front, asio_queue::front_);

// Another thread may be giving an idle strand its first handler, which Asio does outside the lock. Only this thread
// makes the queue any longer, or shorter.
__attribute__((no_sanitize("thread"))) asio_operation* second_of(const asio_queue& queue) noexcept
{
    const asio_operation* const first = __atomic_load_n(&(queue.*queue_front), __ATOMIC_RELAXED);
    return first != nullptr ? first->*queue_next : nullptr;
}

template <class Mutex>
struct strand_queues
{
    asio_queue& turn; // what the strand runs in its next turn, or still has to in this one
    asio_queue& waiting;
    Mutex& waiting_mutex;
};

/// Stands behind the first handler of a strand's turn, and so runs between that and the second. The queue owns it.
template <class Mutex>
class strand_gap final : public asio_operation
{
public:
    static void insert(const strand_queues<Mutex>& strand, strand_client& client)
    {
        asio_operation* const second = second_of(strand.turn);
        if (second == nullptr || is_gap(second) || is_gap(strand.turn.front()))
            return;
        asio_operation* const gap = new strand_gap(strand, client);
        gap->*queue_next = second;
        strand.turn.front()->*queue_next = gap;
    }

private:
    strand_gap(const strand_queues<Mutex>& strand, strand_client& client)
        : asio_operation(&complete_gap), strand_(strand), client_(client)
    {}

    static bool is_gap(asio_operation* handler) noexcept
    {
        return scheduler_port::type_of(opaque(handler)) == reinterpret_cast<std::uintptr_t>(&complete_gap);
    }

    static void complete_gap(void* runner, asio_operation* base, const asio_error_code&, std::size_t)
    {
        const std::unique_ptr<strand_gap> self(static_cast<strand_gap*>(base));
        if (runner == nullptr)
            return;
        const strand_queues<Mutex>& strand = self->strand_;
        if (!self->client_.pauses_strand())
            return insert(strand, self->client_);

        // The turn ends for want of handlers, and Asio asks for another because some wait.
        const std::lock_guard lock(strand.waiting_mutex);
        strand.turn.push(strand.waiting);
        strand.waiting.push(strand.turn);
    }

    strand_queues<Mutex> strand_;
    strand_client& client_;
};

template <class Mutex>
void insert_gap(asio_queue& turn, asio_queue& waiting, Mutex& waiting_mutex, strand_client& client)
{
    strand_gap<Mutex>::insert({turn, waiting, waiting_mutex}, client);
}

void watch_executor_strands(strand_executor_service& strands, strand_client& client)
{
    const std::lock_guard lock(strands.*executor_strands_mutex);
    for (executor_strand* each = strands.*first_executor_strand; each != nullptr; each = each->*next_executor_strand)
        insert_gap(each->*executor_strand_ready, each->*executor_strand_waiting, held(each->*executor_strand_mutex),
                   client);
}

void watch_context_strands(strand_service& strands, strand_client& client)
{
    const std::lock_guard lock(strands.*context_strands_mutex);
    for (auto& slot : strands.*context_strands)
        if (context_strand* each = slot.get())
            insert_gap(each->*context_strand_ready, each->*context_strand_waiting, each->*context_strand_mutex, client);
}

} // namespace

void strand_port::watch()
{
    const void* const newest = newest_service(*(context_.*registry_of));
    if (newest == newest_without_strands_)
        return;

    const std::vector<asio::io_context*> contexts = with_host_contexts(context_);
    bool any = contexts.size() > 1;
    for (asio::io_context* each : contexts) {
        if (asio::has_service<strand_executor_service>(*each)) {
            watch_executor_strands(asio::use_service<strand_executor_service>(*each), client_);
            any = true;
        }
        if (asio::has_service<strand_service>(*each)) {
            watch_context_strands(asio::use_service<strand_service>(*each), client_);
            any = true;
        }
    }
    newest_without_strands_ = any ? nullptr : newest;
}

bool has_deferred_handlers(asio::io_context& context)
{
    auto* thread = thread_access::thread_call_stack::contains(&asio::use_service<asio::detail::scheduler>(context));
    return thread != nullptr && !static_cast<asio::detail::scheduler_thread_info*>(thread)->private_op_queue.empty();
}

} // namespace lockstep::detail
