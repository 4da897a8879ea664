#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/marbles/output_port.hpp>

#include "marbles/errors.hpp"
#include "marbles/run.hpp"

#include LOCKSTEP_ASIO_HEADER(bind_cancellation_slot.hpp)
#include LOCKSTEP_ASIO_HEADER(co_spawn.hpp)
#include LOCKSTEP_ASIO_HEADER(post.hpp)
#include <boost/core/demangle.hpp>

namespace lockstep::detail {
namespace {

void hand_over(const std::shared_ptr<marbles::run>& run, void (marbles::consumer::*take)(outcome), outcome result)
{
    if (run->on_its_thread())
        (run->reader.*take)(std::move(result));
    else if (!run->over)
        asio::post(run->context,
                   [run, take, result = std::move(result)]() mutable { (run->reader.*take)(std::move(result)); });
}

} // namespace

outcome output_port::failed(const stream_error& error, finish_codes codes)
{
    if (!error || (codes != finish_codes::none && marbles::is_closed_channel(error)) ||
        (codes == finish_codes::closed_channel_or_eof && marbles::is_end_of_file(error)))
        return {};
    return {.kind = event_kind::error, .error = error};
}

outcome output_port::text(std::string_view item) const
{
    const std::string kept(item);
    return named(typeid(std::string), &kept, kept);
}

outcome output_port::named(const std::type_info& type, const void* item, std::optional<std::string> text) const
{
    const legend_value* entry = run_->legend.name(type, item, text);
    outcome result{.kind = event_kind::value, .type = &type, .entry = entry, .printable = text.has_value()};
    if (entry != nullptr)
        result.text = entry->symbol;
    else
        result.text =
            text ? std::move(*text) : "<a " + boost::core::demangle(type.name()) + " that is not in the legend>";
    return result;
}

void output_port::answer(outcome result) const
{
    hand_over(run_, &marbles::consumer::answer, std::move(result));
}

void output_port::push(outcome result) const
{
    hand_over(run_, &marbles::consumer::push, std::move(result));
}

bool output_port::begin_pull() const
{
    return run_->reader.begin_pull();
}

bool output_port::cancelled() const noexcept
{
    return run_->reader.cancelled();
}

void output_port::record(outcome result) const
{
    run_->reader.record(std::move(result));
}

void output_port::spawn(asio::awaitable<void> coroutine) const
{
    asio::co_spawn(executor(), std::move(coroutine),
                   asio::bind_cancellation_slot(
                       slot(), [port = *this](const std::exception_ptr& failure) { port.ended(failure); }));
}

void output_port::ended(const std::exception_ptr& failure) const
{
    run_->reader.coroutine_ended(failure);
}

bool output_port::diagram_cancels() const noexcept
{
    return !run_->source->expected.cancels.empty();
}

asio::cancellation_slot output_port::slot() const noexcept
{
    return run_->reader.slot();
}

const asio::any_io_executor& output_port::executor() const noexcept
{
    return run_->executor;
}

} // namespace lockstep::detail
