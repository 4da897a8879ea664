#pragma once

#include "marbles/compare.hpp"

#include <lockstep/detail/marbles/any_stream.hpp>

#include <list>

namespace lockstep::marbles {

/// Pulls the stream under test at the pace of the expected diagram, and records the results.
class consumer
{
public:
    explicit consumer(run& owner);

    /// Call it before `stream` is built, which may push at once.
    void attach(detail::any_stream& stream) noexcept;

    /// Makes the first pull, and sets a stream that pushes going.
    void start();

    /// The next tick at which it cancels or a delay ends, or `no_tick`.
    [[nodiscard]] std::int64_t next_tick() const noexcept;

    /// Returns whether the diagram cancels at `tick`.
    bool cancel_at(std::int64_t tick);

    /// Makes the pull that was withheld until `tick`.
    void resume_at(std::int64_t tick);

    /// Call it between handlers. A cancellation is permanent, so each pull gets it as soon as it waits.
    void pass_on_cancellation();

    /// Ends the run with a failure of this kind, unless another has ended it.
    void break_down(failure_kind kind, std::string why);

    /// Stops recording, and cancels what is under way.
    void close();

    /// True after an error or a breakdown.
    [[nodiscard]] bool ends_run() const noexcept { return phase_ == phase::failed; }

    [[nodiscard]] bool awaits_expected_events() const noexcept;

    /// Whether a pull or a task may still use the stream.
    [[nodiscard]] bool uses_stream() const noexcept { return (pulling_ && !is_pushed_to()) || coroutines_ != 0; }

    /// When the open pull was made, if there is one.
    [[nodiscard]] std::optional<std::chrono::nanoseconds> open_pull() const noexcept;

    // What `output_port` forwards to.
    bool begin_pull();
    void record(detail::outcome result);
    void answer(detail::outcome result);
    void push(detail::outcome result);
    void coroutine_ended(const std::exception_ptr& failure);
    [[nodiscard]] bool cancelled() const noexcept { return cancelled_; }
    [[nodiscard]] asio_ns::cancellation_slot slot() noexcept { return signal_.slot(); }

    observation seen;

private:
    using flow = detail::any_stream::flow;

    enum class phase
    {
        reading,
        probing,  ///< The finish has come, and one more pull is to check it.
        finished, ///< It pulls no more, but still hears what comes unasked.
        closed,
        failed
    };

    /// Counts what happens while the clock stands still.
    struct burst
    {
        std::chrono::nanoseconds time{};
        std::size_t size = 0;
    };

    [[nodiscard]] bool is_pushed_to() const noexcept { return flow_ == flow::pushed || flow_ == flow::pushed_by_task; }

    /// A source of callbacks cannot be told of a cancellation.
    [[nodiscard]] bool has_stopped_listening() const noexcept { return flow_ == flow::pushed && cancelled_; }

    [[nodiscard]] bool wants_pull() const;
    [[nodiscard]] bool overflows(burst& count);
    void read_error(detail::outcome& result);
    void check_after_finish(detail::outcome result);
    void pull();
    void start_stream();
    void cancel();

    run& owner_;
    const timeline& expected_;
    detail::any_stream* stream_ = nullptr;
    flow flow_ = flow::pulled;
    phase phase_ = phase::reading;

    bool pulling_ = false;
    bool inside_pull_ = false;
    std::chrono::nanoseconds pulled_at_{};
    int coroutines_ = 0;
    std::list<detail::outcome> pushed_;
    bool finish_pushed_ = false;

    std::size_t delays_ended_ = 0;
    std::size_t cancels_made_ = 0;
    bool cancelled_ = false;
    bool owes_cancellation_ = false;
    asio_ns::cancellation_signal signal_;

    burst results_;
    burst pushes_;
};

} // namespace lockstep::marbles
