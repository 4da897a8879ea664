#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/marbles/any_stream.hpp>
#include <lockstep/detail/marbles/stream_shapes.hpp>
#include <lockstep/diagram.hpp>
#include <lockstep/error.hpp>

#include LOCKSTEP_ASIO_HEADER(bind_cancellation_slot.hpp)
#include LOCKSTEP_ASIO_HEADER(co_spawn.hpp)
#include LOCKSTEP_ASIO_HEADER(io_context.hpp)
#include LOCKSTEP_ASIO_HEADER(this_coro.hpp)

#include <array>

namespace lockstep::detail {

constexpr any_stream::flow flow_of(shape form) noexcept
{
    using flow = any_stream::flow;
    if (form >= shape::task)
        return form == shape::task ? flow::pushed_by_task : flow::pushed;
    return form == shape::next || form == shape::callable ? flow::pulled_in_a_loop : flow::pulled;
}

template <class Executor>
void spawn_on(const output_port& port, asio::awaitable<void, Executor> coroutine)
{
    if constexpr (std::same_as<Executor, asio::any_io_executor>) {
        port.spawn(std::move(coroutine));
    } else {
        const Executor executor(*port.executor().template target<asio::io_context::executor_type>());
        asio::co_spawn(executor, std::move(coroutine),
                       asio::bind_cancellation_slot(
                           port.slot(), [port](const std::exception_ptr& failure) { port.ended(failure); }));
    }
}

template <class Stream>
auto pull_from(Stream& stream)
{
    if constexpr (shape_of<Stream>() == shape::next)
        return stream.next();
    else
        return stream();
}

// GCC warns of its own coroutine frames when they hold a type that is local to the user's file.
#pragma GCC diagnostic push
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wsubobject-linkage"
#endif

template <class Executor, class Stream>
asio::awaitable<void, Executor> pull_in_a_loop(Stream& stream, output_port port)
{
    namespace this_coro = asio::this_coro;
    while (port.begin_pull()) {
        // Asio would refuse to call the stream. The cancellation comes again as soon as the pull waits.
        if (port.cancelled()) {
            const asio::cancellation_state state = co_await this_coro::cancellation_state;
            const bool throws = co_await this_coro::throw_if_cancelled();
            if (throws && state.cancelled() != asio::cancellation_type::none)
                co_await this_coro::reset_cancellation_state();
        }
        outcome result;
        try {
            const auto item = co_await detail::pull_from(stream);
            if (item)
                result = port.value(*item);
        } catch (...) {
            result = output_port::failed(std::current_exception());
        }
        port.record(std::move(result));
    }
}

#pragma GCC diagnostic pop

template <class Make>
class stream_adapter final : public any_stream
{
    using made = std::invoke_result_t<Make&, diagram&>;
    static constexpr shape form = shape_of_result<made>();

public:
    explicit stream_adapter(Make make) : any_stream(flow_of(form)), make_(std::move(make)) {}

    void build(diagram& source) override
    {
        made_.emplace(make_, source);
        if constexpr (pointer_like<std::remove_reference_t<made>>) {
            if (!made_->held)
                throw usage_error("the function given to validate() returned a null pointer.\nReturn a stream.");
        }
    }

    void start([[maybe_unused]] const output_port& port) override
    {
        [[maybe_unused]] auto& stream = detail::stream_in(made_->held);
        if constexpr (form == shape::next || form == shape::callable) {
            using executor = typename decltype(detail::pull_from(stream))::executor_type;
            detail::spawn_on(port, detail::pull_in_a_loop<executor>(stream, port));
        } else if constexpr (form == shape::async_next) {
            stream.async_next(pull_handler{port});
        } else if constexpr (form == shape::channel) {
            stream.async_receive(pull_handler{port, finish_codes::closed_channel});
        } else if constexpr (form == shape::generator) {
            // Given a slot, a coro lets the operations that it awaits overwrite its cancellation state, and then reads
            // it.
            if (stream.is_open())
                stream.async_resume(pull_handler{port, finish_codes::none, port.diagram_cancels()});
            else
                port.answer({});
        } else if constexpr (form == shape::bytes) {
            read(stream, port);
        } else if constexpr (form == shape::task) {
            detail::spawn_on(port, std::move(stream));
        } else if constexpr (form != shape::output) {
            subscribe(stream, factory::make<diagram_output>(port));
        }
    }

    void destroy() noexcept override
    {
        subscription_.reset();
        made_.reset();
    }

private:
    /// Made in place, so the stream need not be movable.
    struct holder
    {
        holder(Make& make, diagram& source) : held(make(source)) {}
        made held;
    };

    /// What the last read brought.
    struct chunk
    {
        std::array<char, std::size_t{1} << 20> bytes;
        asio_error_code error; ///< One that came with bytes answers the next pull.
    };

    template <class Stream>
    void read(Stream& stream, const output_port& port)
    {
        if (!chunk_)
            chunk_.reset(new chunk); // left uninitialised, so only the pages in use cost anything
        auto answer = [port, last = chunk_](asio_error_code code, std::size_t size) {
            last->error = size != 0 ? std::exchange(code, {}) : asio_error_code();
            port.answer(
                port.interpret(finish_codes::closed_channel_or_eof, code, std::string_view(last->bytes.data(), size)));
        };
        if (chunk_->error)
            answer(chunk_->error, 0);
        else
            stream.async_read_some(asio::mutable_buffer(chunk_->bytes.data(), chunk_->bytes.size()),
                                   asio::bind_cancellation_slot(port.slot(), std::move(answer)));
    }

    /// Keeps what the call returns, which may be a subscription that ends when it is destroyed.
    template <class Stream>
    void subscribe(Stream& stream, const diagram_output& output)
    {
        const auto call = [&] {
            if constexpr (form == shape::subscribe_with_end)
                return stream.subscribe(output, output);
            else if constexpr (form == shape::subscribe)
                return stream.subscribe(output);
            else
                return stream(output);
        };
        using returned = decltype(call());
        if constexpr (std::is_void_v<returned>)
            call();
        else
            subscription_ = std::shared_ptr<returned>(new returned(call()));
    }

    Make make_;
    std::optional<holder> made_;
    std::shared_ptr<void> subscription_;
    std::shared_ptr<chunk> chunk_;
};

} // namespace lockstep::detail
