#pragma once

#include "sim/descriptors/file_table.hpp"
#include "sim/descriptors/timer_file.hpp"
#include "sim/sockets/socket_file.hpp"
#include "sim/threads/descriptor_layer.hpp"

namespace lockstep::sim {

/// Joins the table of descriptors, the timerfds and the sockets to a scheduler.
class process_descriptors final : public descriptor_layer
{
    void begin_simulation() override { files::prepare(); }

    void end_simulation() noexcept override
    {
        timer_file::leave_simulation();
        socket_file::leave_simulation();
    }

    void catch_up(session& shared) override { socket_file::catch_up(shared); }
    void wall_clock_was_set() override { timer_file::wall_clock_was_set(); }
    bool wake_leftover_reactors() override { return timer_file::wake_leftover_reactors(); }
    void describe_timers(pending_work& work) override { timer_file::describe_armed(work); }

    bool note_abandoned(std::uint64_t serial, bool survivor_is_busy) noexcept override
    {
        return timer_file::note_abandoned(serial, survivor_is_busy);
    }

    void close_unused_since(std::uint64_t serial) noexcept override { files::close_unused_since(serial); }
};

} // namespace lockstep::sim
