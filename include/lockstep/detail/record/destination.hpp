#pragma once

#include <lockstep/detail/record/relay.hpp>
#include <lockstep/error.hpp>

#include <boost/asio/io_context.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/thread_pool.hpp>

#include <concepts>
#include <string>

// The executor that one of lockstep's own passes its work on to.
namespace lockstep::detail {

/// An executor, or a context that has one.
template <class T>
concept executor_source = std::convertible_to<T, boost::asio::any_io_executor> ||
                          std::derived_from<std::remove_reference_t<T>, boost::asio::execution_context>;

/// The same, for the constructor of the executor `Self`. Asio asks whether `Self` can be copied in order to decide
/// whether it is an executor, so a copy must be ruled out before that is asked of the argument.
template <class T, class Self>
concept executor_source_for = !std::same_as<std::remove_cvref_t<T>, Self> && executor_source<T>;

/// Calls `visit` with `executor` if it is a strand of one of the usual types, and tells whether it was.
template <class Visit>
bool visit_strand(const boost::asio::any_io_executor& executor, Visit visit)
{
    namespace asio = boost::asio;
    const auto attempt = [&](const auto* strand) {
        if (strand != nullptr)
            visit(*strand);
        return strand != nullptr;
    };
    return attempt(executor.target<asio::strand<asio::any_io_executor>>()) ||
           attempt(executor.target<asio::strand<asio::io_context::executor_type>>()) ||
           attempt(executor.target<asio::strand<asio::thread_pool::executor_type>>());
}

/// `executor` with its strands taken off.
template <class Executor>
boost::asio::any_io_executor outside_strand(const Executor& executor)
{
    if constexpr (requires { executor.get_inner_executor(); }) {
        return detail::outside_strand(executor.get_inner_executor());
    } else {
        boost::asio::any_io_executor result = executor;
        const auto unwrap = [&](const auto& strand) {
            boost::asio::any_io_executor inner = strand.get_inner_executor();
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
        if constexpr (std::convertible_to<Source, boost::asio::any_io_executor>) {
            boost::asio::any_io_executor executor = source;
            if (!executor)
                throw usage_error(std::string(who) + " was given an empty executor.\nPass a context's get_executor().");
            return {std::move(executor), detail::outside_strand(source)};
        } else {
            return of(source.get_executor(), who);
        }
    }

    boost::asio::any_io_executor inside;
    boost::asio::any_io_executor outside;
};

/// An executor that is ready for each kind of submission, and holds no work.
class destination
{
public:
    destination() = default;

    explicit destination(const boost::asio::any_io_executor& executor)
        : plain_(boost::asio::prefer(executor, boost::asio::execution::outstanding_work.untracked)),
          posting_(boost::asio::require(plain_, boost::asio::execution::blocking.never))
    {}

    template <class Function>
    void submit(Function function, submission how) const
    {
        if (how == submission::defer)
            boost::asio::prefer(posting_, boost::asio::execution::relationship.continuation)
                .execute(std::move(function));
        else
            (how == submission::post ? posting_ : plain_).execute(std::move(function));
    }

    [[nodiscard]] const boost::asio::any_io_executor& executor() const noexcept { return plain_; }

private:
    boost::asio::any_io_executor plain_;
    boost::asio::any_io_executor posting_;
};

} // namespace lockstep::detail
