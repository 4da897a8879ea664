#pragma once

#include "sim/files/file.hpp"

namespace lockstep::sim {

/// An eventfd.
class event_file final : public file
{
public:
    event_file(std::uint64_t count, bool is_semaphore) noexcept : count_(count), is_semaphore_(is_semaphore) {}

    event_mask poll() override
    {
        return (count_ != 0 ? EPOLLIN : event_mask{}) | (count_ != most ? EPOLLOUT : event_mask{});
    }

    std::string describe() override { return "an eventfd"; }

    int read(std::uint64_t& value) override
    {
        if (count_ == 0)
            return -EAGAIN;
        value = is_semaphore_ ? 1 : count_;
        count_ -= value;
        signal(EPOLLOUT);
        return 0;
    }

    int write(std::uint64_t value) override
    {
        if (value > most - count_)
            return value > most ? -EINVAL : -EAGAIN;
        count_ += value;
        signal(EPOLLIN);
        return 0;
    }

private:
    static constexpr std::uint64_t most = std::numeric_limits<std::uint64_t>::max() - 1;

    std::uint64_t count_;
    bool is_semaphore_;
};

} // namespace lockstep::sim
