#include "core/asio_adapter/service_waits.hpp"

#include "core/asio_adapter/code_type.hpp"
#include "core/asio_adapter/shared_members.hpp"
#include "symbols/memory.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(detail/null_mutex.hpp)
#include LOCKSTEP_ASIO_HEADER(detail/signal_set_service.hpp)
#include LOCKSTEP_ASIO_HEADER(experimental/detail/channel_service.hpp)

#include <bit>
#include <cstring>

namespace lockstep::detail {
namespace {

using asio::detail::signal_set_service;
using plain_channels = asio::experimental::detail::channel_service<asio::detail::null_mutex>;
using concurrent_channels = asio::experimental::detail::channel_service<asio::detail::mutex>;

LOCKSTEP_EXPOSE(plain_channel_list, plain_channels::impl_list_);
LOCKSTEP_EXPOSE(plain_channel_mutex, plain_channels::mutex_);
LOCKSTEP_EXPOSE(concurrent_channel_list, concurrent_channels::impl_list_);
LOCKSTEP_EXPOSE(concurrent_channel_mutex, concurrent_channels::mutex_);
LOCKSTEP_EXPOSE(channel_function, asio::experimental::detail::channel_operation::func_);
LOCKSTEP_EXPOSE(signal_table, signal_set_service::registrations_);
LOCKSTEP_EXPOSE(signal_queue, signal_set_service::registration::queue_);
LOCKSTEP_EXPOSE(next_registration, signal_set_service::registration::next_in_table_);

static_assert(sizeof(asio::experimental::detail::channel_operation) == sizeof(asio_operation),
              "waiter_of() reads a channel's operation as one of the scheduler's");

template <class Service>
void add_channel_waits(Service& channels, auto list, auto list_mutex, std::vector<service_wait>& waits)
{
    const std::lock_guard lock(channels.*list_mutex);
    auto* oldest = channels.*list;
    while (oldest != nullptr && oldest->next_ != nullptr)
        oldest = oldest->next_;
    for (auto* channel = oldest; channel != nullptr; channel = channel->prev_) {
        const std::lock_guard channel_lock(channel->mutex_);
        const bool receives = channel->send_state_ == Service::waiter;
        for (auto* each : operations_in(channel->waiters_)) {
            // A handler with an executor of its own holds work on that too.
            const bool awaited =
                code_type::at(std::bit_cast<std::uintptr_t>(each->*channel_function)).holds_coroutine();
            waits.push_back({receives ? "receive on a channel" : "send on a full channel",
                             reinterpret_cast<const operation*>(each), awaited ? 2U : 1U});
        }
    }
}

std::string signal_name(int number)
{
    constexpr std::array<std::pair<int, const char*>, 12> names{{{SIGHUP, "SIGHUP"},
                                                                 {SIGINT, "SIGINT"},
                                                                 {SIGQUIT, "SIGQUIT"},
                                                                 {SIGABRT, "SIGABRT"},
                                                                 {SIGUSR1, "SIGUSR1"},
                                                                 {SIGUSR2, "SIGUSR2"},
                                                                 {SIGPIPE, "SIGPIPE"},
                                                                 {SIGALRM, "SIGALRM"},
                                                                 {SIGTERM, "SIGTERM"},
                                                                 {SIGCHLD, "SIGCHLD"},
                                                                 {SIGCONT, "SIGCONT"},
                                                                 {SIGWINCH, "SIGWINCH"}}};
    const auto found = std::ranges::find(names, number, [](const auto& each) { return each.first; });
    return found != names.end() ? found->second : "signal " + std::to_string(number);
}

void add_signal_waits(signal_set_service& signals, std::vector<service_wait>& waits)
{
    std::vector<std::pair<asio::detail::op_queue<asio::detail::signal_op>*, std::string>> sets;
    const std::lock_guard lock(asio::detail::get_signal_state()->mutex_);
    for (int number = 0; number < asio::detail::max_signal_number; ++number) {
        for (auto* each = (signals.*signal_table)[number]; each != nullptr; each = each->*next_registration) {
            const auto set =
                std::ranges::find(sets, each->*signal_queue, [](const auto& known) { return known.first; });
            if (set == sets.end())
                sets.emplace_back(each->*signal_queue, "wait for " + signal_name(number));
            else
                set->second += " or " + signal_name(number);
        }
    }
    for (const auto& [queue, description] : sets)
        for (asio_operation* each : operations_in(*queue))
            waits.push_back({description, opaque(each)});
}

} // namespace

void add_service_waits(asio::execution_context& context, std::vector<service_wait>& waits)
{
    // A host's list of services runs into its owner's.
    std::vector<asio::execution_context::service*> services;
    asio::detail::service_registry& registry = *(context.*registry_of);
    std::unique_lock lock(registry.*registry_mutex);
    for (auto* each = registry.*first_service; each != nullptr; each = each->*next_service)
        if (&each->context() == &context)
            services.insert(services.begin(), each);
    lock.unlock();

    for (asio::execution_context::service* each : services) {
        if (auto* plain = dynamic_cast<plain_channels*>(each))
            add_channel_waits(*plain, plain_channel_list, plain_channel_mutex, waits);
        else if (auto* concurrent = dynamic_cast<concurrent_channels*>(each))
            add_channel_waits(*concurrent, concurrent_channel_list, concurrent_channel_mutex, waits);
        else if (auto* signals = dynamic_cast<signal_set_service*>(each))
            add_signal_waits(*signals, waits);
    }
}

} // namespace lockstep::detail
