#pragma once

// The private members that more than one part of the adapter uses.

#include "core/asio_adapter/private_access.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/service_registry.hpp)
#include LOCKSTEP_ASIO_HEADER(detail/strand_executor_service.hpp)
#include LOCKSTEP_ASIO_HEADER(detail/strand_service.hpp)

#include <mutex>

namespace lockstep::detail {
namespace {

LOCKSTEP_EXPOSE(queue_mutex, asio::detail::scheduler::mutex_);
LOCKSTEP_EXPOSE(posted_queue, asio::detail::scheduler::op_queue_);
LOCKSTEP_EXPOSE(installed_task, asio::detail::scheduler::task_);
LOCKSTEP_EXPOSE(task_interrupted, asio::detail::scheduler::task_interrupted_);
LOCKSTEP_EXPOSE(epoll_descriptor, asio::detail::epoll_reactor::epoll_fd_);
LOCKSTEP_EXPOSE(registry_of, asio::execution_context::service_registry_);
LOCKSTEP_EXPOSE(registry_mutex, asio::detail::service_registry::mutex_);
LOCKSTEP_EXPOSE(first_service, asio::detail::service_registry::first_service_);
LOCKSTEP_EXPOSE(next_service, asio::execution_context::service::next_);
LOCKSTEP_EXPOSE(completion_function, asio_operation::func_);
LOCKSTEP_EXPOSE(task_result, asio_operation::task_result_);
LOCKSTEP_EXPOSE(executor_strand_ready, asio::detail::strand_executor_service::strand_impl::ready_queue_);
LOCKSTEP_EXPOSE(executor_strand_waiting, asio::detail::strand_executor_service::strand_impl::waiting_queue_);
LOCKSTEP_EXPOSE(context_strand_ready, asio::detail::strand_service::strand_impl::ready_queue_);
LOCKSTEP_EXPOSE(context_strand_waiting, asio::detail::strand_service::strand_impl::waiting_queue_);
LOCKSTEP_EXPOSE(queue_next, asio_operation::next_);

/// Only a hint that the list has grown, which is then read under its lock.
__attribute__((no_sanitize("thread"))) inline const asio::execution_context::service*
newest_service(const asio::detail::service_registry& registry) noexcept
{
    return *static_cast<asio::execution_context::service* const volatile*>(&(registry.*first_service));
}

struct thread_access : asio::detail::thread_context
{
    using thread_context::thread_call_stack;
};

} // namespace
} // namespace lockstep::detail
