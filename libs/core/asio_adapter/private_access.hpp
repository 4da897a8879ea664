#pragma once

#include "core/ready_queue.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/asio_build.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/reactor.hpp)
#include LOCKSTEP_ASIO_HEADER(detail/scheduler.hpp)

#include <vector>

/// Defines `name`, a pointer to a private member. Access is not checked in an explicit instantiation, so this is
/// standard C++, and it stops compiling if Asio renames the member. Use it in an unnamed namespace.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names
#define LOCKSTEP_EXPOSE(name, ...)                                                                                     \
    struct name##_key                                                                                                  \
    {                                                                                                                  \
        friend constexpr auto exposed(name##_key);                                                                     \
    };                                                                                                                 \
    template <auto Member>                                                                                             \
    struct name##_opener                                                                                               \
    {                                                                                                                  \
        friend constexpr auto exposed(name##_key)                                                                      \
        {                                                                                                              \
            return Member;                                                                                             \
        }                                                                                                              \
    };                                                                                                                 \
    template struct name##_opener<&__VA_ARGS__>;                                                                       \
    constexpr auto name = exposed(name##_key{})
// NOLINTEND(bugprone-macro-parentheses)

namespace lockstep::detail {

using asio_operation = asio::detail::scheduler_operation;
using asio_queue = asio::detail::op_queue<asio_operation>;

inline operation* opaque(asio_operation* handler) noexcept
{
    return reinterpret_cast<operation*>(handler);
}

inline asio_operation* revealed(operation* handler) noexcept
{
    return reinterpret_cast<asio_operation*>(handler);
}

/// A member that one version of Asio holds by value, and another through a pointer.
template <class Member>
auto& held(Member& member) noexcept
{
    if constexpr (requires { *member; })
        return *member;
    else
        return member;
}

/// What is in one of Asio's queues.
template <class Operation>
std::vector<Operation*> operations_in(asio::detail::op_queue<Operation>& queue)
{
    std::vector<Operation*> all;
    for (Operation* each = queue.front(); each != nullptr; each = asio::detail::op_queue_access::next(each))
        all.push_back(each);
    return all;
}

} // namespace lockstep::detail
