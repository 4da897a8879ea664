#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)
#include LOCKSTEP_ASIO_HEADER(execution_context.hpp)

#include <concepts>
#include <type_traits>

namespace lockstep {

/// An executor, or a context that has one.
template <class T>
concept executor_source = std::convertible_to<T, asio_ns::any_io_executor> ||
                          std::derived_from<std::remove_reference_t<T>, asio_ns::execution_context>;

/// The same, for the constructor of the executor `Self`. Asio asks whether `Self` can be copied in order to decide
/// whether it is an executor, so a copy must be ruled out before that is asked of the argument.
template <class T, class Self>
concept executor_source_for = !std::same_as<std::remove_cvref_t<T>, Self> && executor_source<T>;

} // namespace lockstep
