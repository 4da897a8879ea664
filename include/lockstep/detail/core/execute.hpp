#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(execution/executor.hpp)

namespace lockstep::detail {

/// `executor.execute(function)`, which is private in the executors of Asio 1.24.
template <class Executor, class Function>
void execute_on(const Executor& executor, Function&& function)
{
#if LOCKSTEP_ASIO_MACRO(VERSION) < 102600
    asio::execution::execute(executor, std::forward<Function>(function));
#else
    executor.execute(std::forward<Function>(function));
#endif
}

} // namespace lockstep::detail
