#include <lockstep/detail/marbles/input_port.hpp>

#include "marbles/characters.hpp"
#include "marbles/errors.hpp"
#include "marbles/run.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/diagram_bytes.hpp>

#include LOCKSTEP_ASIO_HEADER(post.hpp)
#include LOCKSTEP_ASIO_HEADER(this_coro.hpp)
#include LOCKSTEP_ASIO_HEADER(use_awaitable.hpp)
#include <boost/core/demangle.hpp>

namespace lockstep {

using status = detail::pulled::status;

namespace detail {

void input_port::start(std::unique_ptr<input_waiter> waiter, asio::cancellation_slot slot) const
{
    if (!run_->on_its_thread())
        throw usage_error("an input of a diagram was pulled from a second thread, or after its context had ended.\n"
                          "Pull it on the diagram's executor.");
    run_->inputs[index_].pull(std::move(waiter), slot);
}

asio::awaitable<std::optional<std::string>> input_port::next(input_port port, bool as_text)
{
    // Only a coroutine that has turned throw_if_cancelled off gets this far after a cancellation.
    const asio::cancellation_state state = co_await asio::this_coro::cancellation_state;
    if (state.cancelled() != asio::cancellation_type::none) {
        co_await asio::post(port.executor(), asio::use_awaitable);
        co_return std::nullopt;
    }

    const pulled answer = co_await port.async_pull<void(pulled)>(asio::use_awaitable, pass_answer{});
    if (answer.is == status::error)
        std::rethrow_exception(port.error().exception());
    if (answer.is != status::value)
        co_return std::nullopt;
    co_return as_text ? port.value_of<std::string>(answer.text) : std::string(answer.text);
}

stream_error input_port::error() const
{
    if (run_->input_error)
        return run_->input_error;
    return run_->bound_error ? run_->bound_error : marbles::io_error();
}

void input_port::keep(std::function<void()> close) const
{
    run_->channels.push_back(std::move(close));
}

const asio::any_io_executor& input_port::executor() const noexcept
{
    return run_->executor;
}

const void* input_port::find_in_legend(std::string_view symbol, const std::type_info& type) const
{
    const legend_value* entry = run_->legend.find(symbol, type);
    return entry != nullptr ? entry->value.get() : nullptr;
}

void input_port::reject(std::string_view symbol, const std::type_info& type) const
{
    run_->reject(marbles::literal(symbol) + " in input " + std::to_string(index_) +
                 " does not stand for a value of type " + boost::core::demangle(type.name()) +
                 ".\nGive it an entry of that type in the legend.");
}

} // namespace detail

asio_error_code diagram_bytes::code_of(const detail::input_port& port, detail::pulled answer)
{
    switch (answer.is) {
    case status::value:
        return {};
    case status::finish:
        return asio_ns::error::eof;
    case status::error:
        return port.error().code();
    case status::cancelled:
        break;
    }
    return asio_ns::error::operation_aborted;
}

} // namespace lockstep
