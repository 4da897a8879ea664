#pragma once

#include <lockstep/detail/core/lone_thread.hpp>

namespace lockstep::detail {

/// Locks one of Asio's mutexes, unless the process has never had a second thread. Its scope must not start one.
template <class Mutex>
class brief_lock
{
public:
    explicit brief_lock(Mutex& mutex) : locked_(is_lone_thread() ? nullptr : &mutex)
    {
        if (locked_ != nullptr)
            locked_->lock();
    }

    brief_lock(const brief_lock&) = delete;
    brief_lock& operator=(const brief_lock&) = delete;

    ~brief_lock()
    {
        if (locked_ != nullptr)
            locked_->unlock();
    }

private:
    Mutex* locked_;
};

} // namespace lockstep::detail
