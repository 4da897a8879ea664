#include "sim/threads/signal_stack.hpp"

#include "sim/threads/machine_lock.hpp"
#include "symbols/never_destroyed.hpp"

#include <csignal>
#include <vector>

namespace lockstep::sim {
namespace {

// Each explored run starts its threads anew, and fresh pages would cost more than the rest of it.
constinit symbols::never_destroyed<std::vector<std::unique_ptr<signal_stack::room>>> spare_rooms;

} // namespace

signal_stack::signal_stack() noexcept
{
    if (stack_t current{}; ::sigaltstack(nullptr, &current) != 0 || (current.ss_flags & SS_DISABLE) == 0)
        return;
    {
        const machine_lock lock;
        if (spare_rooms->empty())
            spare_rooms->push_back(std::make_unique_for_overwrite<room>());
        room_ = std::move(spare_rooms->back());
        spare_rooms->pop_back();
    }
    const stack_t ours{.ss_sp = room_->data(), .ss_flags = 0, .ss_size = room_->size()};
    ::sigaltstack(&ours, nullptr);
}

signal_stack::~signal_stack()
{
    if (!room_)
        return;
    if (stack_t current{}; ::sigaltstack(nullptr, &current) == 0 && current.ss_sp == room_->data()) {
        const stack_t none{.ss_sp = nullptr, .ss_flags = SS_DISABLE, .ss_size = 0};
        ::sigaltstack(&none, nullptr);
    }
    const machine_lock lock;
    spare_rooms->push_back(std::move(room_));
}

} // namespace lockstep::sim
