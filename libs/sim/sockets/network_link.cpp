#include <lockstep/network_link.hpp>

#include "sim/clock/lengths.hpp"
#include "sim/sockets/network_call.hpp"

namespace lockstep {
namespace {

double checked_probability(std::string_view verb, double probability)
{
    if (!(probability >= 0 && probability <= 1))
        throw usage_error(std::string(verb) + " was given " + std::to_string(probability) +
                          ".\nPass a probability from 0 to 1: 0.05 is one in twenty.");
    return probability;
}

} // namespace

template <class Value>
network_link network_link::set(const char* verb, Value net::path::* setting, Value value) const
{
    const sim::network_call call(session_, verb);
    there_->*setting = back_->*setting = value;
    return *this;
}

network_link network_link::latency(any_duration one_way) const
{
    return set("latency()", &net::path::latency, sim::checked_length("latency()", one_way));
}

network_link network_link::jitter(any_duration most) const
{
    return set("jitter()", &net::path::jitter, sim::checked_length("jitter()", most));
}

network_link network_link::bandwidth(std::uint64_t bytes_per_second) const
{
    return set("bandwidth()", &net::path::bandwidth, bytes_per_second);
}

network_link network_link::loss(double probability) const
{
    return set("loss()", &net::path::loss, checked_probability("loss()", probability));
}

network_link network_link::duplication(double probability) const
{
    return set("duplication()", &net::path::duplication, checked_probability("duplication()", probability));
}

network_link network_link::reordering(double probability, any_duration delay) const
{
    const std::chrono::nanoseconds length = sim::checked_length("reordering()", delay);
    set("reordering()", &net::path::reordering, checked_probability("reordering()", probability));
    return set("reordering()", &net::path::reordering_delay, length);
}

} // namespace lockstep
