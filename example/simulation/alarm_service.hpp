#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>

// Code of the kind that gives a test nothing to hold: it owns its contexts and its threads.
namespace example {

/// Reads a number of seconds from each connection, and answers when they have passed. It has four threads.
class alarm_server
{
public:
    explicit alarm_server(std::uint16_t port);
    ~alarm_server();

private:
    struct state;
    std::unique_ptr<state> state_;
};

/// Blocks until the server answers. Returns false on an error, or when `patience` runs out.
bool ask_to_be_woken(const std::string& host, std::uint16_t port, std::chrono::seconds wanted,
                     std::chrono::seconds patience);

} // namespace example
