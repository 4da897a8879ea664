#include "run/kept_output.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <utility>

namespace lockstep::run {
namespace {

constexpr std::string_view making_a_pipe = "make a pipe";

std::array<int, 2> open_pipe()
{
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC), making_a_pipe);
    return ends;
}

} // namespace

kept_output::kept_output(std::size_t most_bytes) : kept_output(most_bytes, open_pipe()) {}

kept_output::kept_output(std::size_t most_bytes, std::array<int, 2> ends)
    : most_bytes_(most_bytes), reading_(ends[0], making_a_pipe), writing_(ends[1], making_a_pipe)
{
    ::fcntl(reading_end(), F_SETFL, O_NONBLOCK);
}

// One read, since a process that the program has left behind may write for ever.
void kept_output::collect()
{
    int waiting = 0;
    if (::ioctl(reading_end(), FIONREAD, &waiting) != 0 || waiting == 0)
        return;
    if (text_.size() > 2 * most_bytes_)
        drop_beginning();
    const std::size_t before = text_.size();
    text_.resize(before + static_cast<std::size_t>(waiting));
    const ssize_t count = ::read(reading_end(), text_.data() + before, text_.size() - before);
    text_.resize(before + static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
}

void kept_output::drop_beginning()
{
    const std::size_t excess = text_.size() - std::min(text_.size(), most_bytes_);
    text_.erase(0, excess);
    dropped_ += excess;
}

std::string kept_output::take()
{
    drop_beginning();
    if (dropped_ != 0)
        text_.insert(0, "[the first " + std::to_string(std::exchange(dropped_, 0)) + " bytes are left out]\n");
    return std::exchange(text_, {});
}

} // namespace lockstep::run
