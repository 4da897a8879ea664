#pragma once

#include "symbols/never_destroyed.hpp"

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <utility>

namespace lockstep::symbols {

/// `Compute(address)`, worked out once in the life of the process. Any thread.
template <auto Compute>
const auto& memo(std::uintptr_t address)
{
    // A simulation would take a mutex for a step of the test, and so run otherwise when it is traced.
    struct spin_lock
    {
        void lock() noexcept
        {
            while (held.test_and_set(std::memory_order_acquire))
                ;
        }
        void unlock() noexcept { held.clear(std::memory_order_release); }
        std::atomic_flag held;
    };
    using table = std::map<std::uintptr_t, decltype(Compute(address))>;
    static constinit spin_lock guard{};
    static constinit never_destroyed<table> known;

    std::unique_lock lock(guard);
    if (const auto found = known->find(address); found != known->end())
        return std::as_const(found->second);
    lock.unlock();
    auto value = Compute(address);
    lock.lock();
    return std::as_const(known->emplace(address, std::move(value)).first->second);
}

} // namespace lockstep::symbols
