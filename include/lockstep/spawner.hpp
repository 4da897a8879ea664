#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <utility>

#include <lockstep/detail/record/launch.hpp>
#include <lockstep/spawn_options.hpp>
#include <lockstep/task.hpp>

// Header-only, and the one part of lockstep that belongs in production code. Link `lockstep::spawner`.
namespace lockstep {

namespace detail {

template <class Body>
struct spawn_traits
{};

template <class T>
struct spawn_traits<asio::awaitable<T>>
{
    using value_type = T;
};

template <std::invocable Function>
struct spawn_traits<Function> : spawn_traits<std::invoke_result_t<Function&>>
{};

template <class Body>
concept spawnable = requires { typename spawn_traits<Body>::value_type; };

template <class Body>
task<void> refuse_spawn()
{
    static_assert(spawnable<Body>, "lockstep: spawn takes an asio::awaitable<T>, or a function with no parameters that "
                                   "returns one, such as []() -> asio::awaitable<void> { co_return; }. For a plain "
                                   "function, use asio::post(spawner.get_executor(), function)");
    return {};
}

} // namespace detail

/// The `T` of an `awaitable<T>`, or of a function that returns one.
template <class Body>
using spawn_value_t = typename detail::spawn_traits<Body>::value_type;

/// Starts coroutines on an executor. Copies share their tasks, and tasks go on when the last copy is gone. Any thread.
///
/// A task never starts inside `spawn`, and its handlers never run at the same time as each other, so it can be
/// cancelled from any thread. Its exception goes to its handle.
class spawner
{
public:
    /// Takes an executor, or a context. Throws `usage_error` if the executor is empty.
    template <executor_source Source>
    explicit spawner(Source&& source) // NOLINT(bugprone-forwarding-reference-overload): a spawner is no executor
        : spawner(std::make_shared<detail::plain_group>(detail::placement::of(source, "spawner"), launcher<Source>()))
    {}

    ///@{
    /// Copies share their tasks. There are no moves, so there is no empty spawner.
    spawner(const spawner&) = default;
    spawner& operator=(const spawner&) = default;
    ///@}

    /// Runs `body` on this spawner's executor. It is an `awaitable<T>`, or a function that returns one, which is kept
    /// alive until the task ends. What it throws goes to the handle.
    template <class Body>
    task<spawn_value_t<Body>> spawn(Body body, const spawn_options& options = {},
                                    const code_location& where = LOCKSTEP_CURRENT_LOCATION) const
    {
        return start(std::move(body), spawn_kind::attached, options, where);
    }

    /// The same, but outside the executor's strand if it is one, and out of the reach of `cancel()`.
    template <class Body>
    task<spawn_value_t<Body>> spawn_detached(Body body, const spawn_options& options = {},
                                             const code_location& where = LOCKSTEP_CURRENT_LOCATION) const
    {
        return start(std::move(body), spawn_kind::detached, options, where);
    }

    /// To spawn anything else is a compile error, which says what to pass.
    template <class Body>
        requires(!detail::spawnable<Body>)
    task<void> spawn(Body /*body*/, const spawn_options& /*options*/ = {}) const
    {
        return detail::refuse_spawn<Body>();
    }

    /// The same error, for `spawn_detached`.
    template <class Body>
        requires(!detail::spawnable<Body>)
    task<void> spawn_detached(Body /*body*/, const spawn_options& /*options*/ = {}) const
    {
        return detail::refuse_spawn<Body>();
    }

    /// Cancels every running task that `spawn` started, and any that those go on to `spawn`.
    void cancel() const { group().cancel(detail::cancel_reach::attached); }

    /// This spawner's executor, for I/O objects and plain Asio work. A recorder waits for all that is done through it.
    [[nodiscard]] asio_ns::any_io_executor get_executor() const { return detail::relay_access::executor_of(root_); }

private:
    friend class recording_spawner;

    explicit spawner(const std::shared_ptr<detail::task_group>& tasks)
        : root_(std::make_shared<detail::task_scope>(tasks, spawn_kind::attached))
    {
        detail::bind_to_context(tasks->context(), tasks);
    }

    [[nodiscard]] detail::task_group& group() const noexcept { return *root_->group; }

    template <class Source>
    static detail::task_group::launcher launcher() noexcept
    {
        return &detail::launch_task<std::enable_if_t<!std::is_void_v<Source>, asio_ns::any_io_executor>>;
    }

    template <class Body>
    task<spawn_value_t<Body>> start(Body body, spawn_kind kind, const spawn_options& options,
                                    const code_location& where) const
    {
        if constexpr (std::invocable<Body&>) {
            auto made = std::make_shared<detail::spawned_function<spawn_value_t<Body>, Body>>(
                root_->group, kind, options.background, std::move(body));
            auto& result = made->result;
            detail::task_group& tasks = *made->group;
            tasks.admit(*made, made->site, options, where);
            tasks.launch(made);
            return detail::factory::make<task<spawn_value_t<Body>>>(std::move(made), result);
        } else {
            return start([ready = std::move(body)]() mutable { return std::move(ready); }, kind, options, where);
        }
    }

    std::shared_ptr<detail::task_scope> root_;
};

} // namespace lockstep
