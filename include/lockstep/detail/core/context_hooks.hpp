#pragma once

#include <lockstep/detail/core/which_asio.hpp>

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace lockstep {
class test_context;
}

// What the layers above the core ask of a context.
namespace lockstep::detail {

/// The `test_context` that `context` is, or null. Any thread.
test_context* as_test_context(asio::execution_context& context) noexcept;

/// Knows of work that the context cannot name by itself. Called on the context's thread.
class work_source
{
public:
    virtual ~work_source() = default;

    /// Adds lines for `pending()` and the deadlock report, and returns the number of unfinished tasks.
    virtual std::size_t describe_pending(std::vector<std::string>& lines) = 0;

    /// Adds a line for each thing that should fail a test which has ended.
    virtual void describe_leftovers(std::vector<std::string>& lines) = 0;

    /// What to do about them.
    [[nodiscard]] virtual std::string_view remedy_for_leftovers() const noexcept
    {
        return "Call wait_idle() before the test ends, or cancel_all() and then wait_idle(). In a coroutine, co_await "
               "async_wait_idle().";
    }

    /// As `describe_leftovers`, but only for exceptions that nobody has seen.
    virtual void describe_unseen(std::vector<std::string>& /*lines*/) {}

    /// Whether that would add a line which `describe_leftovers` has not given yet.
    [[nodiscard]] virtual bool has_unseen() const { return false; }

    /// True once it has nothing to say and never will; the context then drops it.
    [[nodiscard]] virtual bool spent() const = 0;
};

/// The context keeps `source` until it is spent or the context is destroyed. Any thread.
void add_work_source(test_context& context, std::shared_ptr<work_source> source);

/// The same for this thread's context, or else its simulation. It does nothing if there is neither.
void add_work_source_of_this_thread(std::shared_ptr<work_source> source);

/// Whether `context`, which may be null, is for this thread to drive.
[[nodiscard]] bool is_driven_here(const test_context* context) noexcept;

/// A server has run its handlers itself, so those that it had posted are no sign of a test that forgot to drive.
void note_server_ran(asio::execution_context& context) noexcept;

/// Name the running handler in the trace of this thread's context. They do nothing if there is none, or it is off.
void note_task(std::string_view name);
void note_strand(std::string_view name);

/// While one exists, a random or explored schedule does not move the clock under waiting handlers.
class stall_ban
{
public:
    explicit stall_ban(test_context& context) noexcept;
    stall_ban(const stall_ban&) = delete;
    stall_ban& operator=(const stall_ban&) = delete;
    ~stall_ban();

private:
    test_context& context_;
};

} // namespace lockstep::detail
