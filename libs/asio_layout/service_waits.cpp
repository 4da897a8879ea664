#include "asio_layout/service_waits.hpp"

#include "asio_layout/code_type.hpp"
#include "symbols/debug_info.hpp"
#include "symbols/memory.hpp"

#include <pthread.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <cstring>

namespace lockstep::detail {
namespace {

constexpr std::size_t longest_list = 1'000'000;

/// Where a service's own members begin. Newer ones first hold the function that destroys them.
std::uintptr_t members_of(std::uintptr_t service)
{
    const std::uintptr_t after_link = service + service_next + word_size;
    return after_link + (symbols::is_code(symbols::word_at(after_link)) ? word_size : 0);
}

void add_channel_waits(std::uintptr_t service, std::vector<service_wait>& waits)
{
    struct channel
    {
        std::uint16_t receive_state;
        std::uint16_t send_state;
        std::uintptr_t capacity;
        std::uintptr_t waiters[2];
        std::uintptr_t next;
    };
    constexpr std::uint16_t has_waiter = 1;

    std::vector<std::uintptr_t> channels;
    for (std::uintptr_t each = symbols::word_at(members_of(service) + sizeof(pthread_mutex_t));
         each != 0 && channels.size() < longest_list; each = symbols::word_at(each + offsetof(channel, next)))
        channels.push_back(each);
    std::ranges::reverse(channels);

    for (const std::uintptr_t address : channels) {
        channel read{};
        symbols::read_memory(address, std::as_writable_bytes(std::span(&read, 1)));
        for (const std::uintptr_t each : operations_in_queue(address + offsetof(channel, waiters))) {
            // A handler with an executor of its own holds work on that too.
            const bool awaited = code_type::at(completion_function_of(each)).holds_coroutine();
            waits.push_back({read.send_state == has_waiter ? "receive on a channel" : "send on a full channel",
                             std::bit_cast<const operation*>(each), awaited ? 2U : 1U});
        }
    }
}

std::string signal_name(int number)
{
    const char* const name = ::sigabbrev_np(number);
    return name != nullptr ? std::string("SIG") + name : "signal " + std::to_string(number);
}

bool is_signal_service(const std::string& name)
{
    return name.find("6detail18signal_set_service") != name.npos;
}

/// Where the list of the sets that have the signal `number` begins. A table by signal follows the scheduler, the
/// reactor and the reactor's record of the pipe.
std::uintptr_t registrations_of(std::uintptr_t members, int number)
{
    return members + (3 + static_cast<std::uintptr_t>(number)) * word_size;
}

void add_signal_waits(std::uintptr_t service, std::vector<service_wait>& waits)
{
    const std::uintptr_t members = members_of(service);
    constexpr std::uintptr_t queue_of_set = word_size;
    constexpr std::uintptr_t next_in_table = 3 * word_size;

    std::vector<std::pair<std::uintptr_t, std::string>> sets;
    for (int number = 1; number < NSIG; ++number) {
        for (std::uintptr_t each = symbols::word_at(registrations_of(members, number));
             static_cast<int>(symbols::word_at(each)) == number && sets.size() < longest_list;
             each = symbols::word_at(each + next_in_table)) {
            const std::uintptr_t queue = symbols::word_at(each + queue_of_set);
            const auto set = std::ranges::find(sets, queue, [](const auto& known) { return known.first; });
            if (set == sets.end())
                sets.emplace_back(queue, "wait for " + signal_name(number));
            else
                set->second += " or " + signal_name(number);
        }
    }

    for (const auto& [queue, description] : sets)
        for (const std::uintptr_t each : operations_in_queue(queue))
            waits.push_back({description, std::bit_cast<const operation*>(each)});
}

} // namespace

void add_service_waits(std::uintptr_t context, std::vector<service_wait>& waits)
{
    for (const std::uintptr_t service : services_of(context)) {
        const std::string name = class_of(service);
        if (name.find("6detail15channel_service") != name.npos)
            add_channel_waits(service, waits);
        else if (is_signal_service(name))
            add_signal_waits(service, waits);
    }
}

std::vector<int> unlink_signal_sets(std::uintptr_t context)
{
    std::vector<int> signals;
    for (const std::uintptr_t service : services_of(context)) {
        const std::uintptr_t members = is_signal_service(class_of(service)) ? members_of(service) : 0;
        for (int number = 1; members != 0 && number < NSIG; ++number) {
            const std::uintptr_t list = registrations_of(members, number);
            if (static_cast<int>(symbols::word_at(symbols::word_at(list))) == number) {
                *std::bit_cast<std::uintptr_t*>(list) = 0;
                signals.push_back(number);
            }
        }
    }
    return signals;
}

} // namespace lockstep::detail
