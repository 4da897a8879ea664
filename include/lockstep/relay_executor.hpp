#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/detail/record/relay.hpp>

namespace lockstep {

namespace detail {
struct relay_access;
}

/// What `recording_strand`, `sync_executor` and `immediate_executor` derive from, and what asking one of them for a
/// property returns: the same executor, without the verbs of its class. Any thread.
///
/// It is small enough for `any_io_executor` to hold without an allocation.
class [[gnu::visibility("default")]] relay_executor
{
    using blocking = asio_ns::execution::blocking_t;
    using relationship = asio_ns::execution::relationship_t;
    using outstanding_work = asio_ns::execution::outstanding_work_t;

public:
    ///@{
    /// A copy runs its work in the same place. One that tracks outstanding work counts as more of it.
    relay_executor(const relay_executor& other) noexcept : relay_executor(other, other.properties_) {}

    relay_executor(relay_executor&& other) noexcept
        : relay_(std::move(other.relay_)), properties_(std::exchange(other.properties_, {}))
    {}

    relay_executor& operator=(relay_executor other) noexcept
    {
        relay_.swap(other.relay_);
        std::swap(properties_, other.properties_);
        return *this;
    }
    ///@}

    ~relay_executor()
    {
        if (properties_.counted)
            relay_->finish_work();
    }

    /// Submits `function`. It throws what the derived class says of its work.
    template <class Function>
    void execute(Function&& function) const
    {
        using detail::submission;
        relay_->submit(relay_, detail::job(std::forward<Function>(function)),
                       !properties_.never         ? submission::dispatch
                       : properties_.continuation ? submission::defer
                                                  : submission::post);
    }

    ///@{
    /// Asio's properties, for `asio::require`, `prefer` and `query`.
    [[nodiscard]] relay_executor require(blocking::never_t) const { return with(&properties::never, true); }
    [[nodiscard]] relay_executor require(blocking::possibly_t) const { return with(&properties::never, false); }
    [[nodiscard]] relay_executor require(relationship::fork_t) const { return with(&properties::continuation, false); }

    [[nodiscard]] relay_executor require(relationship::continuation_t) const
    {
        return with(&properties::continuation, true);
    }

    [[nodiscard]] relay_executor require(outstanding_work::tracked_t) const
    {
        return {*this,
                {properties_.never, properties_.continuation, true, properties_.counted || relay_->counts_new_work()}};
    }

    [[nodiscard]] relay_executor require(outstanding_work::untracked_t) const
    {
        return {*this, {properties_.never, properties_.continuation, false, false}};
    }

    [[nodiscard]] asio_ns::execution_context& query(asio_ns::execution::context_t) const noexcept
    {
        return relay_->context();
    }

    [[nodiscard]] blocking query(blocking) const noexcept
    {
        return properties_.never ? blocking(blocking::never) : blocking(blocking::possibly);
    }

    [[nodiscard]] relationship query(relationship) const noexcept
    {
        return properties_.continuation ? relationship(relationship::continuation) : relationship(relationship::fork);
    }

    [[nodiscard]] outstanding_work query(outstanding_work) const noexcept
    {
        return properties_.tracked ? outstanding_work(outstanding_work::tracked)
                                   : outstanding_work(outstanding_work::untracked);
    }
    ///@}

    /// Whether the two run their work in the same place, whatever their properties.
    friend bool operator==(const relay_executor& a, const relay_executor& b) noexcept { return a.relay_ == b.relay_; }

protected:
    /// Only the derived classes make one.
    explicit relay_executor(std::shared_ptr<detail::relay> target) noexcept : relay_(std::move(target)) {}

private:
    friend struct detail::relay_access;

    struct properties
    {
        bool never;
        bool continuation;
        bool tracked;
        bool counted;
    };

    relay_executor(const relay_executor& other, properties wanted) noexcept : relay_(other.relay_), properties_(wanted)
    {
        if (properties_.counted)
            relay_->start_work();
    }

    [[nodiscard]] relay_executor with(bool properties::* which, bool value) const noexcept
    {
        properties changed = properties_;
        changed.*which = value;
        return {*this, changed};
    }

    std::shared_ptr<detail::relay> relay_;
    properties properties_{};
};

namespace detail {

using lockstep::relay_executor;

struct relay_access
{
    static relay_executor executor_of(std::shared_ptr<relay> target) noexcept
    {
        return relay_executor(std::move(target));
    }
    static const std::shared_ptr<relay>& relay_of(const relay_executor& executor) noexcept { return executor.relay_; }
};

/// The relay behind `executor`, or null if it is not one of lockstep's.
inline std::shared_ptr<relay> find_relay(const asio::any_io_executor& executor)
{
    // Asking for a property turns each class derived from relay_executor into its base.
    const auto plain = asio::prefer(executor, asio::execution::outstanding_work.untracked);
    const auto* ours = target_of<relay_executor>(plain);
    return ours != nullptr ? relay_access::relay_of(*ours) : nullptr;
}

} // namespace detail
} // namespace lockstep
