#include <lockstep/network.hpp>

#include "net/machine.hpp"

#include <lockstep/detail/core/quote.hpp>

namespace lockstep {
namespace {

std::size_t checked_cap(std::string_view verb, std::size_t bytes)
{
    if (bytes == 0)
        throw usage_error(std::string(verb) + " was given 0, so no byte could ever move.\nPass at least 1, or use "
                                              "network::hold() to stop the traffic.");
    return bytes;
}

} // namespace

const std::string& host::name() const noexcept
{
    return machine_->name;
}

boost::asio::ip::address host::address() const
{
    return addresses().front();
}

std::vector<boost::asio::ip::address> host::addresses() const
{
    std::vector<boost::asio::ip::address> converted;
    converted.reserve(machine_->addresses.size());
    for (const net::ip_address& each : machine_->addresses)
        converted.push_back(boost::asio::ip::make_address(each.to_string()));
    return converted;
}

void host::limit_reads(std::size_t bytes) const
{
    network_->world("limit_reads()");
    machine_->read_limit = checked_cap("limit_reads()", bytes);
}

void host::limit_writes(std::size_t bytes) const
{
    network_->world("limit_writes()");
    machine_->write_limit = checked_cap("limit_writes()", bytes);
}

void host::fail(socket_call call, std::size_t nth, boost::system::error_code error) const
{
    network_->world("fail()");
    if (nth == 0)
        throw usage_error("fail() counts calls from 1, but was given 0.\nPass 1 for the next call.");
    if (error.value() <= 0 || error.default_error_condition().category() != boost::system::generic_category())
        throw usage_error("fail() was given " + detail::quote(error.message()) +
                          ", which no socket call can return.\nPass a system error such as "
                          "asio::error::connection_reset. For an end of file, close the peer.");
    machine_->failures.push_back({call, nth, error.value()});
}

void host::ignore_connects(std::uint16_t port) const
{
    network_->world("ignore_connects()");
    machine_->silent_ports.insert(port);
}

void host::answer_connects(std::uint16_t port) const
{
    network_->world("answer_connects()");
    machine_->silent_ports.erase(port);
}

} // namespace lockstep
