#include "sim/processes/process_set.hpp"

#include "platform/glibc_layout.hpp"
#include "platform/system_call.hpp"
#include "sim/disk/disks.hpp"
#include "sim/disk/owned_files.hpp"
#include "sim/files/file_table.hpp"
#include "sim/files/timer_file.hpp"
#include "sim/processes/signal_sets.hpp"
#include "sim/sockets/network_call.hpp"
#include "sim/sync/signal_timers.hpp"
#include "sim/sync/stream_locks.hpp"
#include "sim/threads/abandoned.hpp"
#include "sim/threads/killed.hpp"
#include "sim/threads/registry.hpp"
#include "sim/threads/sanitizers.hpp"
#include "sim/threads/thread_reports.hpp"
#include "sim/threads/verbs.hpp"
#include "symbols/debug_info.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>

#include <csignal>

namespace lockstep::sim {
namespace {

constinit std::uint32_t last_start_of_a_process = 0;

std::string exception_that_ends(session& here)
{
    const std::exception_ptr thrown = std::current_exception();
    return thrown ? here.exceptions.describe(thrown) : "";
}

} // namespace

net::host_state& host_access::state_of(session& here, std::string_view verb, const basic_host& host)
{
    check_member(here, verb);
    if (host.session_ != &here)
        throw usage_error(std::string(verb) +
                          " was given a host of another test_context or simulation.\nAdd the host to this one.");
    return *host.state_;
}

// The threads of an abandoned simulation never run again, but the kernel still has their files. And a static mutex must
// be free for the next simulation, whose processes are new ones.
process_set::~process_set()
{
    for (const auto& [address, orphan] : members_.orphaned_locks)
        if (orphan.is_mutex && symbols::segment_at(reinterpret_cast<std::uintptr_t>(address)).size != 0)
            platform::reset(static_cast<pthread_mutex_t*>(address));

    const machine_lock lock;
    for (const std::shared_ptr<process_state>& each : all_) {
        if (each->is_running()) {
            forget_signal_sets(members_, *each);
            files::close_those_of(each->start);
            owned_files::close_all(*each);
            keep_for_ever(each);
        }
        each->start = 0;
        each->set = nullptr;
    }
    for (const auto& [signal, action] : dispositions_)
        platform::system_call(SYS_rt_sigaction, signal, &action, nullptr, sizeof(std::uint64_t));
    owned_files::forget_all();
    disks::remove_all();
}

std::shared_ptr<process_state> process_set::add(net::host_state& host, std::function<void()> function,
                                                std::string_view name)
{
    const auto added = std::make_shared<process_state>();
    added->set = this;
    added->host = &host;
    added->function = std::move(function);
    if (dispositions_.empty()) {
        for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGTERM})
            platform::system_call(SYS_rt_sigaction, signal, nullptr, &dispositions_[signal], sizeof(std::uint64_t));
        restore_handlers_of_signal_sets();
    }

    const machine_lock lock;
    added->name =
        "process " + (name.empty() ? std::to_string(all_.size() + 1) : detail::quote(name)) + " on " + host.name;
    owned_files::are_tracked = true;
    return all_.emplace_back(added);
}

std::vector<process_state*> process_set::running_on(const net::host_state& host) const
{
    const machine_lock lock;
    std::vector<process_state*> found;
    for (const std::shared_ptr<process_state>& each : all_)
        if (each->host == &host && each->is_running())
            found.push_back(each.get());
    return found;
}

void* process_set::run_main(void* given)
{
    try {
        static_cast<process_state*>(given)->function();
    } catch (...) {
        if (!std::current_exception()) // after pthread_exit() its other threads go on, as on Linux
            throw;
        end_own("ended with " + exception_that_ends(*this_thread.live), false);
        return nullptr;
    }
    if (process_state* const process = own_process())
        process->set->let_go_of_locks(*process);
    end_own("", true, true);
    return nullptr;
}

void process_set::start(process_state& process)
{
    power_on(*process.host);
    thread& self = *this_thread.self;
    const auto become = [&](process_state* of, net::host_state* on) {
        const machine_lock lock;
        return std::pair(std::exchange(self.process, of), std::exchange(self.host, on));
    };

    // A new thread takes after its creator.
    const auto [own, own_host] = become(&process, process.host);
    pthread_t handle{};
    const int failure = registry::start(&handle, nullptr, run_main, &process);
    become(own, own_host);
    if (failure != 0)
        throw error("cannot start " + process.name + ": " + std::generic_category().message(failure));
    registry::detach(handle);
    const machine_lock lock;
    process.start = ++last_start_of_a_process;
}

// On Linux a static lock is each process's own, so no other would miss it. The signal therefore arrives a moment later,
// when the threads that are only waiting for their turns have got out of their locks, or have blocked.
void process_set::let_go_of_locks(const process_state& process)
{
    const auto is_in_a_lock = [&](const thread& each) {
        return each.process == &process && each.status == thread_status::ready && each.held.count() != 0;
    };
    if (const machine_lock lock; process.is_paused || std::ranges::none_of(members_.members(), is_in_a_lock))
        return;
    settle_members();
}

void process_set::pause(process_state& process)
{
    let_go_of_locks(process);
    const machine_lock lock;
    if (process.is_running())
        members_.pause(process);
}

void process_set::resume(process_state& process)
{
    const machine_lock lock;
    members_.resume(process);
}

void process_set::kill(process_state& process)
{
    let_go_of_locks(process);
    end(process);
}

void process_set::kill_all() noexcept
{
    for (const std::shared_ptr<process_state>& each : all_)
        end(*each);
}

void process_set::note_orphaned_locks(const thread& killed)
{
    for (const held_lock& each : killed.held.all()) {
        if (each.is_initialiser)
            continue;
        members_.orphaned_locks[each.address] = {name_of(killed), each.is_mutex};
        wake(each.address); // those that wait for it already must hear of it too
    }
}

void process_set::end(process_state& process) noexcept
{
    const uncancellable_scope to_the_end;
    const machine_lock lock;
    if (!process.is_running())
        return;

    std::vector<std::shared_ptr<thread>> killed;
    for (thread& each : members_.members())
        if (each.process == &process)
            killed.push_back(each.shared_from_this());
    for (const std::shared_ptr<thread>& each : killed)
        note_orphaned_locks(*each);
    if (std::erase(killed, this_thread.self->shared_from_this()) != 0) {
        this_thread.self->process = nullptr;
        this_thread.self->detached = true;
    }
    for (const std::shared_ptr<thread>& each : killed) {
        members_.remove_killed(*each);
        registry::remove(*each);
    }
    process.is_paused = false;

    // All that points into their stacks goes before those do.
    for (const std::shared_ptr<thread>& each : killed) {
        kill_handler::run_all(*each);
        forget_stream_locks(each->id);
        for (thread& other : members_.members())
            if (other.status == thread_status::blocked && other.waiting->key() == each.get())
                other.waiting->end(wake_reason::stuck);
    }
    forget_signal_sets(members_, process);
    files::close_those_of(process.start);
    std::erase_if(members_.conditions, [&](const auto& each) { return each.second.process == &process; });
    if (members_.timers_with_signals)
        members_.timers_with_signals->disarm_those_of(process);
    for (const std::shared_ptr<detail::work_source>& each : std::exchange(process.sources, {})) {
        session().sources().remove(each);
        keep_for_ever(each);
    }

    for (const std::shared_ptr<thread>& each : killed) {
        if (!await_killed(each))
            session().note_real_time("when a killed thread would leave a call of the kernel");
        if (!each->detached)
            note_unjoined(each->handle);
    }
    join_ended(process);
    sanitizers::acquire(&sanitizers::before_blocking);
    owned_files::close_all(process);
    process.start = 0;
}

void process_set::end_own(const std::string& how, bool flushes, bool returns) noexcept
{
    process_state* const process = own_process();
    if (process == nullptr) // its simulation has ended
        return;
    if (flushes)
        owned_files::flush_streams(*process);
    process_set& all = *process->set;
    all.end(*process);

    const machine_lock lock;
    sim::session& here = all.session();
    if (returns)
        return here.log_event(trace_event_kind::note, [&] { return process->name + " ends"; });
    const std::string what = process->name + ' ' + how;
    here.log_event(trace_event_kind::failure, [&] { return std::string(what); });
    here.report_failure(
        std::make_exception_ptr(error("at " + detail::format_duration(here.clock().now()) + ", " + what)));
}

void exit_own_process(const std::string& how, bool flushes) noexcept
{
    const std::string thrown = exception_that_ends(*this_thread.live);
    process_set::end_own(how + (thrown.empty() ? "" : ", after " + thrown), flushes);
    end_without_unwinding(*this_thread.self);
}

power_cut_outcome process_set::cut_power(net::host_state& host)
{
    for (const process_state* const each : running_on(host))
        let_go_of_locks(*each);
    if (const network_call network(&session(), "cut_power()"); !host.down)
        network->crash(host);
    for (process_state* const each : running_on(host))
        end(*each);

    const machine_lock lock;
    const std::shared_ptr<disk_state> disk = disks::of(host);
    return disk ? cut_power_of(*disk) : power_cut_outcome();
}

void process_set::power_on(net::host_state& host)
{
    const network_call network(&session(), "start()");
    if (std::exchange(host.down, false)) {
        network->record_change(network_change_kind::restart, host, host);
        network->paths_changed();
    }
}

void process_set::set_clock(net::host_state& host, nanoseconds offset, std::optional<double> rate)
{
    const machine_lock lock;
    if (rate) {
        host.clock.set_rate(session().clock().now(), *rate);
        timer_file::rate_was_set(host.clock);
    }
    if (std::exchange(host.clock.offset, offset) != offset)
        timer_file::wall_clock_was_set(&host.clock);
    members_.note_clock_set(host.clock);
}

} // namespace lockstep::sim
