// Random programs on a real io_context: each order that it gives must be among those that exploration finds.

#include "explore/common.hpp"

#include <boost/asio/experimental/channel.hpp>

#include <deque>
#include <mutex>
#include <random>
#include <thread>

namespace {

enum class act
{
    post,
    defer,
    strand,
    old_strand,
    timer,
    cancelled_timer,
    message,
    cancelled_message
};

/// Something that is started by the handler of `parent`, or before the context runs.
struct node
{
    act what;
    std::optional<std::size_t> parent;
};

std::vector<node> random_program(unsigned seed)
{
    std::mt19937 random(seed);
    std::vector<node> nodes;
    for (int handlers = 0; handlers < 5;) {
        // A third of the programs lean on one strand, since it takes three handlers to fill a turn.
        const act what = seed % 3 == 0 && random() % 4 != 0 ? (seed % 2 == 0 ? act::strand : act::old_strand)
                                                            : static_cast<act>(random() % 8);
        const bool root = nodes.size() < 2 || random() % 2 == 0;
        nodes.push_back({what, root ? std::nullopt : std::optional<std::size_t>(random() % nodes.size())});
        handlers += what > act::timer ? 2 : 1;
    }
    return nodes;
}

/// Runs a program, and checks Asio's guarantees as it goes. A lock makes its handlers atomic, as explored ones are.
class program_run
{
public:
    program_run(asio::io_context& context, const std::vector<node>& nodes, int thread_count)
        : context_(context), nodes_(nodes), one_thread_(thread_count == 1)
    {
        start_children(std::nullopt);
    }

    /// The order of the handlers, with a '!' for each that was cancelled.
    std::string outcome() const
    {
        if (!broken_.empty() || ran_.size() != nodes_.size())
            throw std::logic_error(order_ + ": " + (broken_.empty() ? "a handler was lost" : broken_));
        return order_;
    }

    /// Real threads then seldom keep to one order.
    bool dawdle = false;

private:
    using channel = asio::experimental::channel<void(error_code, int)>;

    void require(bool holds, const char* otherwise)
    {
        if (!holds)
            broken_ = otherwise;
    }

    std::unique_lock<std::mutex> enter()
    {
        if (dawdle)
            std::this_thread::yield();
        return std::unique_lock(mutex_);
    }

    void finish(std::size_t index, error_code ec = {})
    {
        const auto lock = enter();
        require(ran_.insert(index).second, "a handler ran twice");
        require(static_cast<bool>(ec) == cancelled_.contains(index), "a cancel and its handler disagree");
        const act what = nodes_[index].what;
        if (what == act::strand || what == act::old_strand || (what == act::post && one_thread_)) {
            require(queued_[what].front() == index, "a handler overtook one that it must follow");
            queued_[what].pop_front();
        }
        order_ += static_cast<char>('a' + index);
        order_ += ec ? "!" : "";
        start_children(index);
    }

    void start_children(std::optional<std::size_t> parent)
    {
        for (std::size_t index = 0; index < nodes_.size(); ++index)
            if (nodes_[index].parent == parent)
                start(index);
    }

    /// Posts the second half of an act.
    void later(std::size_t index, const std::function<bool()>& cancels)
    {
        post(context_, [this, index, cancels] {
            const auto lock = enter();
            order_ += static_cast<char>('A' + index);
            if (cancels())
                cancelled_.insert(index);
        });
    }

    void start(std::size_t index)
    {
        const act what = nodes_[index].what;
        const action handler = [this, index] { finish(index); };
        queued_[what].push_back(index);
        if (what == act::post) {
            post(context_, handler);
        } else if (what == act::defer) {
            asio::defer(context_, handler);
        } else if (what == act::strand) {
            asio::post(strand_, handler);
        } else if (what == act::old_strand) {
            asio::post(old_strand_, handler);
        } else if (what == act::timer || what == act::cancelled_timer) {
            // Already due, so that no outcome hangs on how fast the machine is.
            asio::steady_timer& timer = timers_.emplace_back(context_, began_ - 1ms * (index % 2));
            timer.async_wait(on_timer([this, index](error_code ec) { finish(index, ec); }));
            if (what == act::cancelled_timer)
                later(index, [&timer] { return timer.cancel() != 0; });
        } else {
            channel& messages = channels_.emplace_back(context_);
            messages.async_receive([this, index](error_code ec, int) { finish(index, ec); });
            later(index, [&messages, what] {
                if (what == act::message)
                    return !messages.try_send(error_code(), 1);
                messages.cancel();
                return true;
            });
        }
    }

    asio::io_context& context_;
    const std::vector<node>& nodes_;
    bool one_thread_;
    steady_clock::time_point began_ = steady_clock::now();
    asio::any_io_executor strand_ = asio::make_strand(context_);
    asio::io_context::strand old_strand_{context_};
    std::deque<asio::steady_timer> timers_;
    std::deque<channel> channels_;

    std::mutex mutex_;
    std::map<act, std::deque<std::size_t>> queued_;
    std::set<std::size_t> ran_;
    std::set<std::size_t> cancelled_;
    std::string order_;
    std::string broken_;
};

std::string real_outcome(const std::vector<node>& nodes, int thread_count)
{
    asio::io_context context;
    program_run run(context, nodes, thread_count);
    run.dawdle = thread_count > 1;
    {
        std::vector<std::jthread> others;
        for (int count = 1; count < thread_count; ++count)
            others.emplace_back([&] { context.run(); });
        context.run();
    }
    return run.outcome();
}

void compare_with_real(int thread_count, unsigned programs, int real_runs)
{
    for (unsigned seed = 0; seed < programs; ++seed) {
        const std::vector<node> nodes = random_program(seed);
        const outcomes explored = all_outcomes(
            [&](test_context& ctx) {
                program_run run(ctx, nodes, thread_count);
                ctx.run();
                return run.outcome();
            },
            {.threads = thread_count == 1 ? threads::one : threads::many});

        outcomes seen;
        for (int count = 0; count < real_runs; ++count)
            seen.insert(real_outcome(nodes, thread_count));
        for (const std::string& order : seen)
            BOOST_TEST(explored.contains(order), "program " << seed << " really ran as " << order);
    }
}

} // namespace

BOOST_AUTO_TEST_CASE(every_order_of_one_real_thread_is_explored)
{
    compare_with_real(1, 150, 5);
}

BOOST_AUTO_TEST_CASE(every_order_of_several_real_threads_is_explored)
{
    compare_with_real(3, 30, 30);
}
