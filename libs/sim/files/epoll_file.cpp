#include "sim/files/epoll_file.hpp"

#include "platform/system_call.hpp"
#include "report/pending_text.hpp"
#include "sim/files/file_table.hpp"
#include "sim/files/timer_file.hpp"
#include "sim/threads/sanitizers.hpp"

#include <fcntl.h>

namespace lockstep::sim {
namespace {

event_mask events_of(const interest& watched)
{
    return watched.spent ? 0 : watched.target->poll() & (watched.event.events | net::always_reported);
}

} // namespace

epoll_file::~epoll_file()
{
    if (kernel_epoll_ >= 0)
        platform::system_call(SYS_close, kernel_epoll_);
}

bool epoll_file::has_kernel_events() const noexcept
{
    pollfd kernel{kernel_epoll_, POLLIN, 0};
    return kernel_epoll_ >= 0 && platform::poll_kernel({&kernel, 1}) > 0;
}

event_mask epoll_file::poll()
{
    return std::ranges::any_of(ready_, events_of) || has_kernel_events() ? net::readable : 0;
}

std::string epoll_file::describe()
{
    constexpr std::size_t most_named = 4;
    std::string text;
    std::size_t sockets = 0;
    for (const auto& [key, each] : interests_)
        if (each.target->is_socket() && ++sockets <= most_named)
            text += (sockets == 1 ? " with " : "; ") + each.target->describe();
    if (sockets > most_named)
        text += "; and " + report::counted(sockets - most_named, "more socket");
    return "an epoll" + text;
}

void epoll_file::add_kernel_part(kernel_part& part)
{
    std::erase_if(kernel_descriptors_, [](int each) {
        return files::kind_of(each) != files::kind::watched && files::kind_of(each) != files::kind::own_pipe;
    });
    if (!kernel_descriptors_.empty())
        part.add({kernel_epoll_, POLLIN, 0}, std::ranges::any_of(kernel_descriptors_, [](int each) {
                     return files::kind_of(each) == files::kind::watched;
                 }));
}

int epoll_file::control_kernel(int operation, int descriptor, const epoll_event* event)
{
    if (kernel_epoll_ < 0 &&
        platform::system_call(SYS_fcntl, descriptor, F_GETFD) < 0) // or the new epoll might get its number
        return -EBADF;
    if (kernel_epoll_ < 0)
        kernel_epoll_ = static_cast<int>(platform::system_call(SYS_epoll_create1, EPOLL_CLOEXEC));
    if (kernel_epoll_ < 0)
        return kernel_epoll_;
    if (const long error = platform::system_call(SYS_epoll_ctl, kernel_epoll_, operation, descriptor, event))
        return static_cast<int>(error);

    if (operation == EPOLL_CTL_DEL) {
        kernel_descriptors_.erase(descriptor);
    } else if (kernel_descriptors_.insert(descriptor).second && files::kind_of(descriptor) == files::kind::kernel) {
        files::set_kind(descriptor, files::kind::watched);
    }
    wake(static_cast<file*>(this)); // a wait that has begun does not know of it
    return 0;
}

bool epoll_file::reaches(const file& other) const noexcept
{
    return &other == this ||
           std::ranges::any_of(other.watchers, [this](const interest& each) { return reaches(*each.epoll); });
}

int epoll_file::add(int descriptor, file& target, const epoll_event& event)
{
    if (const auto* inner = dynamic_cast<const epoll_file*>(&target); inner != nullptr && inner->reaches(*this))
        return -ELOOP;
    interest& added = interests_[{descriptor, &target}];
    added.epoll = this;
    added.target = &target;
    added.descriptor = descriptor;
    added.event = event;
    target.watchers.push_back(added);
    note(added, events_of(added));
    return 0;
}

int epoll_file::control(int operation, int descriptor, const epoll_event* event)
{
    if (operation != EPOLL_CTL_DEL && event == nullptr)
        return -EFAULT;
    const std::shared_ptr<file> target = files::find(descriptor);
    if (target && operation == EPOLL_CTL_ADD)
        if (const int error = target->place(host))
            return error;
    if (delegate)
        return delegate->control(operation, descriptor, event);

    sanitizers::release(this);
    if (!target)
        return control_kernel(operation, descriptor, event);
    if (target.get() == this || operation < EPOLL_CTL_ADD || operation > EPOLL_CTL_MOD)
        return -EINVAL;

    const auto found = interests_.find({descriptor, target.get()});
    if ((found != interests_.end()) == (operation == EPOLL_CTL_ADD))
        return found != interests_.end() ? -EEXIST : -ENOENT;
    if (operation == EPOLL_CTL_ADD)
        return add(descriptor, *target, *event);
    if (operation == EPOLL_CTL_DEL) {
        interests_.erase(found);
        return 0;
    }
    interest& changed = found->second;
    changed.event = *event;
    changed.spent = false;
    note(changed, events_of(changed));
    return 0;
}

void epoll_file::note(interest& stirred, event_mask events)
{
    if (stirred.spent || (events & (stirred.event.events | net::always_reported)) == 0)
        return;
    if (!stirred.in_ready.is_linked())
        ready_.push_back(stirred);
    signal(net::readable);
}

void epoll_file::forget(const interest& closed) noexcept
{
    interests_.erase({closed.descriptor, closed.target});
}

std::size_t epoll_file::take_ready(std::span<epoll_event> room)
{
    std::size_t count = 0;
    if (kernel_epoll_ >= 0)
        count = static_cast<std::size_t>(std::max(
            platform::system_call(SYS_epoll_pwait, kernel_epoll_, room.data(), room.size(), 0, nullptr, 0L), 0L));

    chain<interest, &interest::in_ready> still_level;
    while (count < room.size() && !ready_.empty()) {
        interest& next = ready_.front();
        const event_mask events = events_of(next);
        next.in_ready.unlink();
        if (events == 0)
            continue;
        room[count++] = {events, next.event.data};
        if (auto* const timer = dynamic_cast<timer_file*>(next.target))
            timer->note_delivery();
        if ((next.event.events & EPOLLONESHOT) != 0)
            next.spent = true;
        else if ((next.event.events & EPOLLET) == 0)
            still_level.push_back(next);
    }
    ready_.splice(ready_.end(), still_level);
    return count;
}

int epoll_file::wait_for_events(std::span<epoll_event> room, deadline until)
{
    wait_terms terms{.action = "waits on", .until = until, .detail = [this] { return describe(); }};
    const void* const key = static_cast<file*>(this);
    for (bool last_look = until.left() <= nanoseconds::zero();;) {
        if (const std::size_t count = take_ready(room); count != 0 || last_look) {
            sanitizers::acquire(this);
            return static_cast<int>(count);
        }
        kernel_part kernel;
        add_kernel_part(kernel);
        terms.real = kernel.descriptors;
        terms.outside = kernel.outside;
        const int result = wait_for_files({&key, 1}, terms);
        if (result == -EINTR)
            return result;
        last_look = result != 0;
    }
}

} // namespace lockstep::sim
