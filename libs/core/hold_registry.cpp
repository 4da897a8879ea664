#include "core/hold_registry.hpp"

#include <lockstep/clock_hold.hpp>

namespace lockstep {
namespace detail {

std::uint64_t hold_registry::add(hold entry)
{
    const std::lock_guard lock(mutex_);
    holds_.emplace(++last_id_, std::move(entry));
    ++count_;
    return last_id_;
}

void hold_registry::remove(std::uint64_t id) noexcept
{
    const std::lock_guard lock(mutex_);
    holds_.erase(id);
    released_ = true;
    --count_;
    if (waiter_ != nullptr)
        waiter_->wake();
}

void hold_registry::close() noexcept
{
    const std::lock_guard lock(mutex_);
    waiter_ = nullptr;
}

std::vector<hold_registry::hold> hold_registry::holds() const
{
    const std::lock_guard lock(mutex_);
    std::vector<hold> copies;
    copies.reserve(holds_.size());
    for (const auto& [id, entry] : holds_)
        copies.push_back(entry);
    return copies;
}

} // namespace detail

clock_hold& clock_hold::operator=(clock_hold&& other) noexcept
{
    if (this != &other) {
        release();
        registry_ = std::move(other.registry_);
        id_ = other.id_;
    }
    return *this;
}

void clock_hold::release() noexcept
{
    if (const auto registry = std::move(registry_))
        registry->remove(id_);
}

} // namespace lockstep
