#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/core/factory.hpp>
#include <lockstep/detail/record/task_core.hpp>

#include LOCKSTEP_ASIO_HEADER(async_result.hpp)
#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)
#include LOCKSTEP_ASIO_HEADER(use_awaitable.hpp)

#include <tuple>
#include <type_traits>
#include <variant>

namespace lockstep {

namespace detail {

struct task_access;

/// The standard trait says yes of a container of move-only things, and the copy then fails to compile.
template <class T>
struct can_copy : std::is_copy_constructible<T>
{};

template <template <class...> class Holder, class... Ts>
    requires requires(Holder<Ts...> holder) { holder.get_allocator(); }
struct can_copy<Holder<Ts...>>
    : std::conjunction<std::is_copy_constructible<Holder<Ts...>>, can_copy<typename Holder<Ts...>::value_type>>
{};

template <class T>
struct can_copy<std::optional<T>> : can_copy<T>
{};

template <class First, class Second>
struct can_copy<std::pair<First, Second>> : std::conjunction<can_copy<First>, can_copy<Second>>
{};

template <class... Ts>
struct can_copy<std::tuple<Ts...>> : std::conjunction<can_copy<Ts>...>
{};

template <class... Ts>
struct can_copy<std::variant<Ts...>> : std::conjunction<can_copy<Ts>...>
{};

template <class T>
struct task_signature : std::type_identity<void(std::exception_ptr, T)>
{};

template <>
struct task_signature<void> : std::type_identity<void(std::exception_ptr)>
{};

} // namespace detail

/// A handle on work that `spawner` or `use_task` started. Copies refer to the same work, which goes on without them.
/// Any thread may use one, and it may outlive the spawner and the context.
template <class T = void>
class task
{
public:
    /// What `get` returns.
    using value_type = T;

    /// That of `co_spawn`: `void(exception_ptr, T)`, or `void(exception_ptr)`.
    using signature = typename detail::task_signature<T>::type;

    /// An empty handle, to assign to. Its other members throw `usage_error`.
    task() noexcept = default;

    /// False of an empty handle.
    [[nodiscard]] bool valid() const noexcept { return core_ != nullptr; }

    ///@{
    /// How far it has got, and whether that is its end.
    [[nodiscard]] task_state state() const { return core().state(); }
    [[nodiscard]] bool done() const { return state() != task_state::running; }
    ///@}

    /// Returns the value or rethrows. It never waits: before `done()` it throws `usage_error`. A value that can be
    /// copied is; any other is moved out, once.
    T get() const
    {
        if constexpr (detail::can_copy<T>::value) {
            core().check_finished();
            if (value_->taken)
                throw_taken();
            return *value_->value;
        } else {
            return take();
        }
    }

    /// As `get()`, but always moves the value out.
    T take() const
    {
        core().check_finished();
        if constexpr (!std::is_void_v<T>) {
            if (value_->taken.exchange(true))
                throw_taken();
            return std::move(*value_->value);
        }
    }

    /// Asks the work to stop, with Asio's terminal cancellation. It ends later. Does nothing once it is done.
    void cancel() const { core().cancel(); }

    /// What `steady_clock` read, on the work's context, when it was started.
    [[nodiscard]] std::chrono::steady_clock::time_point started_at() const { return core().started_at; }

    /// The same for its end. Throws `usage_error` before `done()`.
    [[nodiscard]] std::chrono::steady_clock::time_point completed_at() const
    {
        if (!done())
            core().check_finished();
        return core().ended_at;
    }

    /// From its start to its end. Throws `usage_error` before `done()`.
    [[nodiscard]] std::chrono::nanoseconds duration() const { return completed_at() - started_at(); }

    /// Waits for the end and leaves the result alone. Signature `void(error_code)`. Cancelling the wait gives
    /// `operation_aborted`, and does not cancel the work.
    template <asio_ns::completion_token_for<void(asio_error_code)> Token>
    auto async_wait(Token&& token) const
    {
        return initiate<void(asio_error_code), Token>(token, [](auto handler, const std::exception_ptr& gave_up) {
            std::move(handler)(gave_up ? asio_ns::error::operation_aborted : asio_error_code());
        });
    }

    /// `co_await handle.result()` waits for the end, and is then `get()`.
    [[nodiscard]] asio_ns::awaitable<T> result() const { return await_result(*this); }

    /// The same as an Asio operation, for any completion token.
    template <asio_ns::completion_token_for<signature> Token>
        requires std::is_void_v<T> || std::is_default_constructible_v<T>
    auto operator()(Token&& token) const
    {
        return initiate<signature, Token>(token, [self = *this](auto handler, std::exception_ptr failure) {
            self.hand_over(std::move(handler), std::move(failure));
        });
    }

private:
    friend struct detail::factory;
    friend struct detail::task_access;

    task(std::shared_ptr<detail::task_core> core, detail::task_value<T>& value) noexcept
        : core_(std::move(core)), value_(&value)
    {}

    [[nodiscard]] detail::task_core& core() const
    {
        if (!core_)
            throw usage_error("this task handle is empty: it was default-constructed or moved from.\nAssign it what "
                              "spawn() or use_task returns.");
        return *core_;
    }

    [[noreturn]] void throw_taken() const
    {
        throw usage_error("the value of " + core().describe() +
                          " has already been moved out.\nKeep what the first get() or take() returned.");
    }

    template <class Signature, class Token, class Upcall>
    auto initiate(Token& token, Upcall upcall) const
    {
        static_cast<void>(core());
        return asio_ns::async_initiate<Token, Signature>(
            [](auto handler, const std::shared_ptr<detail::task_core>& awaited, Upcall adapter) {
                detail::task_core::await(awaited, detail::make_completion(std::move(handler), std::move(adapter)));
            },
            token, core_, std::move(upcall));
    }

    template <class Handler>
    void hand_over(Handler handler, std::exception_ptr failure) const
    {
        const auto attempt = [&]() -> T {
            try {
                if (!failure)
                    return get();
            } catch (...) {
                failure = std::current_exception();
            }
            return T();
        };
        if constexpr (std::is_void_v<T>) {
            attempt();
            std::move(handler)(failure);
        } else {
            T value = attempt();
            std::move(handler)(failure, std::move(value));
        }
    }

    static asio_ns::awaitable<T> await_result(task self)
    {
        co_await self.async_wait(asio_ns::use_awaitable);
        co_return self.get();
    }

    std::shared_ptr<detail::task_core> core_;
    detail::task_value<T>* value_ = nullptr;
};

} // namespace lockstep
