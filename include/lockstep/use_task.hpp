#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <utility>

#include <lockstep/detail/record/operation_task.hpp>
#include <lockstep/task.hpp>

#include <tuple>
#include <variant>

namespace lockstep {

/// The type of `use_task`.
struct use_task_t
{};

/// A completion token that starts the operation at once and returns a `task`.
///
/// A first argument that is an `error_code` or an `exception_ptr` becomes the exception of `get()`. The rest is the
/// value: nothing, one argument, or a tuple. Signatures that differ in their values give a variant. Any thread that may
/// start the operation. A handler that is called twice throws `usage_error`.
inline constexpr use_task_t use_task{};

namespace detail {

template <class... Types>
struct type_list;

/// `List` with each of `Types` that it does not have yet.
template <class List, class... Types>
struct with_distinct
{
    using type = List;
};

template <template <class...> class List, class... Kept, class Next, class... Rest>
struct with_distinct<List<Kept...>, Next, Rest...>
    : with_distinct<std::conditional_t<(std::is_same_v<Kept, Next> || ...), List<Kept...>, List<Kept..., Next>>,
                    Rest...>
{};

template <class... Values>
struct packed
{
    using type = std::tuple<Values...>;
};

template <class Value>
struct packed<Value>
{
    using type = Value;
};

template <>
struct packed<>
{
    using type = std::monostate;
};

/// The value that a handler's arguments make.
template <class... Arguments>
struct value_from : packed<Arguments...>
{};

template <class... Rest>
struct value_from<asio_error_code, Rest...> : packed<Rest...>
{};

template <class... Rest>
struct value_from<std::exception_ptr, Rest...> : packed<Rest...>
{};

template <class Signature>
struct arguments_of;

template <class Return, class... Arguments, bool Nothrow>
struct arguments_of<Return(Arguments...) noexcept(Nothrow)>
{
    using type = type_list<std::decay_t<Arguments>...>;
    using value = typename value_from<std::decay_t<Arguments>...>::type;
};

template <class Return, class... Arguments, bool Nothrow>
struct arguments_of<Return(Arguments...) & noexcept(Nothrow)> : arguments_of<Return(Arguments...)>
{};

template <class Return, class... Arguments, bool Nothrow>
struct arguments_of<Return(Arguments...) && noexcept(Nothrow)> : arguments_of<Return(Arguments...)>
{};

template <class... Signatures>
struct operation_traits
{
    using values = typename with_distinct<std::variant<>, typename arguments_of<Signatures>::value...>::type;
    using stored = std::conditional_t<std::variant_size_v<values> == 1, std::variant_alternative_t<0, values>, values>;
    using value = std::conditional_t<std::is_same_v<stored, std::monostate>, void, stored>;
    using argument_lists = typename with_distinct<type_list<>, typename arguments_of<Signatures>::type...>::type;
};

template <class T>
struct operation_with_value final : operation_task
{
    using operation_task::operation_task;
    task_value<T> result;
};

/// One `operator()` of a handler.
template <class Handler, class ArgumentList>
struct task_upcall;

template <class Handler, class... Arguments>
struct task_upcall<Handler, type_list<Arguments...>>
{
    void operator()(Arguments... arguments) const
    {
        static_cast<const Handler&>(*this).template complete<typename value_from<Arguments...>::type>(
            std::move(arguments)...);
    }
};

template <class T, class ArgumentLists>
class task_handler;

/// It can be copied, so an API that takes a `std::function` can be wrapped.
template <class T, class... ArgumentLists>
class task_handler<T, type_list<ArgumentLists...>>
    : public task_upcall<task_handler<T, type_list<ArgumentLists...>>, ArgumentLists>...
{
public:
    using cancellation_slot_type = asio::cancellation_slot;
    using task_upcall<task_handler, ArgumentLists>::operator()...;

    explicit task_handler(const std::shared_ptr<operation_with_value<T>>& operation)
        : operation_(operation.get(),
                     [kept = operation](operation_task*) mutable { std::exchange(kept, {})->abandon(); })
    {}

    [[nodiscard]] cancellation_slot_type get_cancellation_slot() const noexcept { return operation_->slot(); }

    template <class Value, class... Rest>
    void complete(asio_error_code code, Rest... rest) const
    {
        store<Value>(code ? std::make_exception_ptr(asio_system_error(code)) : nullptr, std::move(rest)...);
    }

    template <class Value, class... Rest>
    void complete(std::exception_ptr thrown, Rest... rest) const
    {
        store<Value>(thrown, std::move(rest)...);
    }

    template <class Value, class... All>
    void complete(All... all) const
    {
        store<Value>(nullptr, std::move(all)...);
    }

private:
    template <class Value, class... Parts>
    void store(const std::exception_ptr& thrown, [[maybe_unused]] Parts&&... parts) const
    {
        const auto operation = operation_; // a waiter that runs inline may destroy this handler
        operation->claim();
        if constexpr (std::is_same_v<T, Value>)
            operation->result.value.emplace(std::forward<Parts>(parts)...);
        else if constexpr (!std::is_void_v<T>)
            operation->result.value.emplace(std::in_place_type<Value>, std::forward<Parts>(parts)...);
        operation->end(thrown);
    }

    std::shared_ptr<operation_with_value<T>> operation_;
};

} // namespace detail
} // namespace lockstep

/// @cond
template <class... Signatures>
class LOCKSTEP_ASIO_NAMESPACE::async_result<lockstep::use_task_t, Signatures...>
{
    using traits = lockstep::detail::operation_traits<Signatures...>;
    using value = typename traits::value;

public:
    using return_type = lockstep::task<value>;

    template <class Initiation, class... Arguments>
    static return_type initiate(Initiation&& initiation, lockstep::use_task_t, Arguments&&... arguments)
    {
        any_io_executor executor;
        if constexpr (requires { executor = initiation.get_executor(); })
            executor = initiation.get_executor();

        const auto operation = std::make_shared<lockstep::detail::operation_with_value<value>>(executor);
        std::forward<Initiation>(initiation)(
            lockstep::detail::task_handler<value, typename traits::argument_lists>(operation),
            std::forward<Arguments>(arguments)...);
        return lockstep::detail::factory::make<return_type>(operation, operation->result);
    }
};
/// @endcond
