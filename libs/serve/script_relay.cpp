#include "serve/script_relay.hpp"

namespace lockstep::detail {

void script_relay::submit(const std::shared_ptr<relay>& self, job work, submission how)
{
    std::unique_lock lock(waiting_mutex_);
    if (closed())
        return;
    const std::uint64_t number = ++submitted_;
    waiting_.emplace(number, std::move(work));
    lock.unlock();
    inside().submit([kept = std::static_pointer_cast<script_relay>(self), number] { kept->run(number); }, how);
}

bool script_relay::run(std::optional<std::uint64_t> number)
{
    const std::lock_guard one_at_a_time(running);
    std::unique_lock lock(waiting_mutex_);
    const auto found = number ? waiting_.find(*number) : waiting_.begin();
    if (found == waiting_.end())
        return false;
    job work = std::move(found->second);
    waiting_.erase(found);
    lock.unlock();

    if (!discards_) {
        const running_frame frame(*this, nullptr);
        ++begun_;
        work();
    }
    return true;
}

void script_relay::run_waiting()
{
    constexpr int most_handlers = 100'000; // a script may keep posting itself
    for (int count = 0; count < most_handlers && run(std::nullopt); ++count) {
    }
}

void script_relay::leave(asio::execution_context& ending) noexcept
{
    forwarding_relay::leave(ending);
    std::unique_lock lock(waiting_mutex_);
    const auto dropped = std::move(waiting_);
    lock.unlock();
}

} // namespace lockstep::detail
