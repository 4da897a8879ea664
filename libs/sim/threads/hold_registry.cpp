#include "sim/threads/hold_registry.hpp"

#include "report/pending_text.hpp"
#include "sim/threads/sanitizers.hpp"

#include <lockstep/clock_hold.hpp>
#include <lockstep/detail/core/quote.hpp>

namespace lockstep {
namespace sim {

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
    sanitizers::release(&sanitizers::before_blocking); // the verb that was held up may look at the holder's work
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

std::chrono::nanoseconds hold_registry::limit() const
{
    const std::lock_guard lock(mutex_);
    std::chrono::nanoseconds longest{};
    for (const auto& [id, entry] : holds_)
        longest = std::max(longest, entry.limit);
    return longest;
}

void hold_registry::describe(pending_work& work) const
{
    const std::lock_guard lock(mutex_);
    report::list_some(work, holds_, "hold", [](const auto& entry) {
        const std::string& reason = entry.second.reason;
        return "a hold on the clock" + (reason.empty() ? "" : " for " + detail::quote(reason));
    });
}

} // namespace sim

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
