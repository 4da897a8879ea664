#pragma once

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/diagram_result.hpp>
#include <lockstep/legend.hpp>
#include <lockstep/stream_error.hpp>

#include LOCKSTEP_ASIO_HEADER(any_io_executor.hpp)
#include LOCKSTEP_ASIO_HEADER(awaitable.hpp)
#include LOCKSTEP_ASIO_HEADER(cancellation_signal.hpp)

#include <memory>

namespace lockstep::marbles {
struct run;
}

// The compiled side of a diagram's consumer, on which each shape of stream is a thin template.
namespace lockstep::detail {

/// One result of the stream under test.
struct outcome
{
    event_kind kind = event_kind::finish;
    std::string text{};
    const std::type_info* type = nullptr;
    const legend_value* entry = nullptr;
    bool printable = true;
    stream_error error{};
};

/// Which error codes mean that the stream has finished.
enum class finish_codes
{
    none,
    closed_channel,
    closed_channel_or_eof
};

template <class T>
concept error_argument =
    std::same_as<T, asio_error_code> || std::same_as<T, std::error_code> || std::same_as<T, std::exception_ptr> ||
    (std::is_enum_v<T> && std::convertible_to<T, asio_error_code>);

class output_port
{
public:
    explicit output_port(std::shared_ptr<marbles::run> run) noexcept : run_(std::move(run)) {}

    /// What the arguments of a completion or a callback mean: an error may come first, and no value is a finish.
    [[nodiscard]] static outcome interpret(finish_codes /*codes*/) { return {}; }

    template <class First, class... Rest>
    [[nodiscard]] outcome interpret(finish_codes codes, const First& first, const Rest&... rest) const
    {
        if constexpr (error_argument<First>) {
            // A stream of optionals has a way to finish, so its errors are all errors.
            const stream_error error(first);
            return error ? failed(error, (is_optional<Rest> || ...) && codes != finish_codes::closed_channel
                                             ? finish_codes::none
                                             : codes)
                         : interpret(codes, rest...);
        } else if constexpr (sizeof...(Rest) != 0) {
            return value(std::tie(first, rest...));
        } else if constexpr (is_optional<First>) {
            return first ? value(*first) : outcome{};
        } else if constexpr (std::same_as<First, std::nullopt_t>) {
            return {};
        } else {
            return value(first);
        }
    }

    template <class T>
    [[nodiscard]] outcome value(const T& item) const
    {
        if constexpr (text_like<T>) {
            return text(item);
        } else if constexpr (whole_number<T>) {
            const auto kept = static_cast<legend_type<T>>(item);
            return named(typeid(kept), &kept, std::to_string(item));
        } else {
            return named(typeid(T), std::addressof(item), detail::printed(item));
        }
    }

    [[nodiscard]] static outcome failed(const stream_error& error, finish_codes codes = finish_codes::none);

    /// Ends the pull with `result`. Any thread.
    void answer(outcome result) const;

    /// Queues `result` for the consumer, if the stream is one that pushes. Any thread.
    void push(outcome result) const;

    /// For a coroutine that pulls in a loop: it pulls if `begin_pull()` says so, and records the result.
    [[nodiscard]] bool begin_pull() const;
    [[nodiscard]] bool cancelled() const noexcept;
    void record(outcome result) const;

    /// Runs such a loop, or the coroutine that is the stream. `ended` is its completion.
    void spawn(asio::awaitable<void> coroutine) const;
    void ended(const std::exception_ptr& failure) const;

    [[nodiscard]] bool diagram_cancels() const noexcept;
    [[nodiscard]] asio::cancellation_slot slot() const noexcept;
    [[nodiscard]] const asio::any_io_executor& executor() const noexcept;
    [[nodiscard]] const std::shared_ptr<marbles::run>& run() const noexcept { return run_; }

private:
    [[nodiscard]] outcome text(std::string_view item) const;
    [[nodiscard]] outcome named(const std::type_info& type, const void* item, std::optional<std::string> text) const;

    std::shared_ptr<marbles::run> run_;
};

} // namespace lockstep::detail
