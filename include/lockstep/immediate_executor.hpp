#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/relay_executor.hpp>
#include <lockstep/test_context.hpp>

namespace lockstep {

namespace detail {

class [[gnu::visibility("default")]] immediate_relay final : public relay
{
public:
    static std::shared_ptr<relay> only()
    {
        static const auto made = std::make_shared<immediate_relay>();
        return made;
    }

    void submit(const std::shared_ptr<relay>&, job work, submission) override { work(); }

    [[nodiscard]] bool counts_new_work() const noexcept override { return false; }
    void start_work() noexcept override {}
    void finish_work() noexcept override {}

    [[nodiscard]] asio::execution_context& context() const noexcept override
    {
        test_context* const current = test_context::current();
        return current != nullptr ? *current : spare_;
    }

    [[nodiscard]] asio::any_io_executor outside_strand() const override { return {}; }

private:
    mutable asio::execution_context spare_;
};

} // namespace detail

/// An executor that runs all work inline, even what is posted to it. All are equal. Any thread.
///
/// I/O objects made from it belong to this thread's `test_context`. With none, Asio gives them a thread of its own.
class immediate_executor : public relay_executor
{
public:
    immediate_executor() : relay_executor(detail::immediate_relay::only()) {}
};

} // namespace lockstep
