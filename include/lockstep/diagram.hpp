#pragma once

#include <lockstep/detail/core/cpp20.hpp>

#include <lockstep/diagram_input.hpp>
#include <lockstep/diagram_output.hpp>

namespace lockstep {

class test_context;

/// What `validate` gives the function that makes the stream. It outlives the stream. The context's thread only.
class diagram
{
public:
    /// The input at `index`, from the top. Its values come from the legend, or else are read from the symbols with
    /// `>>`. Throws `usage_error` if there is no such input.
    template <class T = std::string>
    [[nodiscard]] diagram_input<T> input(std::size_t index) const
    {
        return detail::factory::make<diagram_input<T>>(port(index));
    }

    /// How many input diagrams `validate` was given.
    [[nodiscard]] std::size_t input_count() const noexcept;

    /// For code that pushes or writes its results. They count if the function returns this object, an
    /// `awaitable<void>` or a callback source.
    [[nodiscard]] diagram_output output() const noexcept
    {
        return detail::factory::make<diagram_output>(detail::output_port(run_));
    }

    ///@{
    /// What the stream runs on.
    [[nodiscard]] test_context& context() const noexcept;
    [[nodiscard]] asio_ns::any_io_executor executor() const noexcept;
    ///@}

private:
    friend struct detail::factory;

    explicit diagram(std::shared_ptr<marbles::run> run) noexcept : run_(std::move(run)) {}

    [[nodiscard]] detail::input_port port(std::size_t index) const;

    std::shared_ptr<marbles::run> run_;
};

} // namespace lockstep
