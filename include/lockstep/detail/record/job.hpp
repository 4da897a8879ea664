#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace lockstep::detail {

/// A move-only function that is called once. What `any_io_executor` hands over fits without an allocation.
class job
{
public:
    template <class Function>
        requires(!std::same_as<Function, job>)
    explicit job(Function function)
    {
        if constexpr (fits<Function>)
            hold(std::move(function));
        else
            hold([boxed = std::make_unique<Function>(std::move(function))] { (*boxed)(); });
    }

    job(job&& other) noexcept : operations_(std::exchange(other.operations_, nullptr))
    {
        if (operations_ != nullptr)
            operations_->relocate(other.storage_.data(), storage_.data());
    }

    job& operator=(job&&) = delete;

    ~job()
    {
        if (operations_ != nullptr)
            operations_->destroy(storage_.data());
    }

    /// Calls the function and destroys it.
    void operator()() { std::exchange(operations_, nullptr)->call(storage_.data()); }

private:
    struct operations
    {
        void (*call)(void*);
        void (*relocate)(void*, void*) noexcept;
        void (*destroy)(void*) noexcept;
    };

    static constexpr std::size_t capacity = 2 * sizeof(void*);

    template <class Function>
    static constexpr bool fits = sizeof(Function) <= capacity && alignof(Function) <= alignof(void*) &&
                                 std::is_nothrow_move_constructible_v<Function>;

    template <class Function>
    static Function take(void* storage) noexcept
    {
        auto* held = std::launder(static_cast<Function*>(storage));
        Function taken(std::move(*held));
        std::destroy_at(held);
        return taken;
    }

    template <class Function>
    void hold(Function function) noexcept
    {
        static constexpr operations table{
            [](void* storage) { take<Function>(storage)(); },
            [](void* from, void* to) noexcept { ::new (to) Function(take<Function>(from)); },
            [](void* storage) noexcept { std::destroy_at(std::launder(static_cast<Function*>(storage))); }};
        ::new (storage_.data()) Function(std::move(function));
        operations_ = &table;
    }

    const operations* operations_ = nullptr;
    alignas(void*) std::array<std::byte, capacity> storage_{};
};

} // namespace lockstep::detail
