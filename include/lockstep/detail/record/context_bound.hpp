#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(execution_context.hpp)

#include <memory>
#include <mutex>
#include <vector>

namespace lockstep::detail {

/// Holds executors or handlers, which must not outlive their context, and may itself outlive it.
class [[gnu::visibility("default")]] context_bound
{
public:
    /// `context` is shutting down: let go of all that belongs to it.
    virtual void leave(asio::execution_context& context) noexcept = 0;

protected:
    ~context_bound() = default;
};

class [[gnu::visibility("default")]] context_bound_service final : public asio::execution_context::service
{
public:
    static inline asio::execution_context::id id;

    explicit context_bound_service(asio::execution_context& owner) : service(owner) {}

    void add(const std::shared_ptr<context_bound>& object)
    {
        std::unique_lock lock(mutex_);
        if (shut_down_) {
            lock.unlock();
            object->leave(context());
            return;
        }
        if (objects_.size() >= sweep_at_) {
            std::erase_if(objects_, [](const auto& each) { return each.expired(); });
            sweep_at_ = 2 * objects_.size() + 16;
        }
        objects_.emplace_back(object);
    }

private:
    void shutdown() override
    {
        std::unique_lock lock(mutex_);
        shut_down_ = true;
        const auto objects = std::move(objects_);
        lock.unlock();
        for (const auto& each : objects)
            if (const auto object = each.lock())
                object->leave(context());
    }

    std::mutex mutex_;
    std::vector<std::weak_ptr<context_bound>> objects_;
    std::size_t sweep_at_ = 16;
    bool shut_down_ = false;
};

/// Tells `object`, if it still exists then, when `context` shuts down. Any thread.
inline void bind_to_context(asio::execution_context& context, const std::shared_ptr<context_bound>& object)
{
    asio::use_service<context_bound_service>(context).add(object);
}

} // namespace lockstep::detail
