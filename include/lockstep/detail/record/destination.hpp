#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/record/counting_rule.hpp>
#include <lockstep/error.hpp>
#include <lockstep/executor_source.hpp>
#include <lockstep/relay_executor.hpp>

#include LOCKSTEP_ASIO_HEADER(io_context.hpp)
#include LOCKSTEP_ASIO_HEADER(strand.hpp)
#include LOCKSTEP_ASIO_HEADER(thread_pool.hpp)

#include <atomic>
#include <string>
#include <tuple>

// The executor that one of lockstep's own passes its work on to.
namespace lockstep::detail {

/// Calls `visit` with `executor` if it is a strand of one of the usual types, and tells whether it was.
template <class Visit>
bool visit_strand(const asio::any_io_executor& executor, Visit visit)
{
    const auto attempt = [&](const auto* strand) {
        if (strand != nullptr)
            visit(*strand);
        return strand != nullptr;
    };
    return attempt(target_of<asio::strand<asio::any_io_executor>>(executor)) ||
           attempt(target_of<asio::strand<asio::io_context::executor_type>>(executor)) ||
           attempt(target_of<asio::strand<asio::thread_pool::executor_type>>(executor));
}

/// `executor` with its strands taken off.
template <class Executor>
asio::any_io_executor outside_strand(const Executor& executor)
{
    if constexpr (requires { executor.get_inner_executor(); }) {
        return detail::outside_strand(executor.get_inner_executor());
    } else {
        asio::any_io_executor result = executor;
        const auto unwrap = [&](const auto& strand) {
            asio::any_io_executor inner = strand.get_inner_executor();
            result = std::move(inner);
        };
        while (visit_strand(result, unwrap)) {
        }
        if (const auto ours = find_relay(result))
            if (auto outside = ours->outside_strand())
                return outside;
        return result;
    }
}

/// An executor, and the same outside its strand.
struct placement
{
    /// `who` names the caller, for the error if the executor is empty.
    template <executor_source Source>
    static placement of(Source&& source, const char* who)
    {
        if constexpr (std::convertible_to<Source, asio::any_io_executor>) {
            asio::any_io_executor executor = source;
            if (!executor)
                throw usage_error(std::string(who) + " was given an empty executor.\nPass a context's get_executor().");
            return {std::move(executor), detail::outside_strand(source)};
        } else {
            return of(source.get_executor(), who);
        }
    }

    asio::any_io_executor inside;
    asio::any_io_executor outside;
};

/// An executor that is ready for each kind of submission, and holds no work.
class destination
{
public:
    destination() = default;

    explicit destination(const asio::any_io_executor& executor)
        : plain_(asio::prefer(executor, asio::execution::outstanding_work.untracked)),
          posting_(asio::require(plain_, asio::execution::blocking.never))
    {}

    template <class Function>
    void submit(Function function, submission how) const
    {
        if (how == submission::defer)
            asio::prefer(posting_, asio::execution::relationship.continuation).execute(std::move(function));
        else
            (how == submission::post ? posting_ : plain_).execute(std::move(function));
    }

    [[nodiscard]] const asio::any_io_executor& executor() const noexcept { return plain_; }

private:
    asio::any_io_executor plain_;
    asio::any_io_executor posting_;
};

/// Those of a `placement`, until its context shuts down. The owner keeps the calls that change it apart.
class destinations
{
public:
    explicit destinations(const placement& place)
        : context_(asio::query(place.inside, asio::execution::context)), inside_(place.inside), outside_(place.outside)
    {}

    [[nodiscard]] asio::execution_context& context() const noexcept { return context_; }
    [[nodiscard]] const destination& inside() const noexcept { return inside_; }
    [[nodiscard]] const destination& outside() const noexcept { return outside_; }
    [[nodiscard]] bool closed() const noexcept { return closed_.load(std::memory_order_acquire); }

    void keep_running(bool wanted) noexcept { work_ = wanted && !closed() ? hold_work(inside_.executor()) : nullptr; }

    /// Empties it, and returns the executors for the owner to destroy outside its lock.
    [[nodiscard]] auto close() noexcept
    {
        closed_ = true;
        return std::tuple(std::exchange(inside_, {}), std::exchange(outside_, {}), std::move(work_));
    }

private:
    asio::execution_context& context_;
    destination inside_;
    destination outside_;
    asio::any_io_executor work_;
    std::atomic<bool> closed_{false};
};

} // namespace lockstep::detail
