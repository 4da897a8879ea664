#include "run/kept_output.hpp"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

namespace lockstep::run {
namespace {

constexpr std::size_t most_shown = 16 << 20;
constexpr std::string_view making_a_pipe = "make a pipe";

std::array<int, 2> open_pipe()
{
    std::array<int, 2> ends{};
    checked(::pipe2(ends.data(), O_CLOEXEC), making_a_pipe);
    return ends;
}

} // namespace

kept_output::kept_output() : kept_output(open_pipe()) {}

kept_output::kept_output(std::array<int, 2> ends) : reading_(ends[0], making_a_pipe), writing_(ends[1], making_a_pipe)
{
    ::fcntl(reading_end(), F_SETFL, O_NONBLOCK);
}

// One read, since a process that the program has left behind may write for ever.
void kept_output::collect()
{
    int waiting = 0;
    if (::ioctl(reading_end(), FIONREAD, &waiting) != 0 || waiting == 0)
        return;
    if (text_.size() > 2 * most_shown)
        text_.erase(0, text_.size() - most_shown);
    const std::size_t before = text_.size();
    text_.resize(before + static_cast<std::size_t>(waiting));
    const ssize_t count = ::read(reading_end(), text_.data() + before, text_.size() - before);
    text_.resize(before + static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
}

std::string kept_output::text() const
{
    return text_.substr(text_.size() - std::min(text_.size(), most_shown));
}

} // namespace lockstep::run
