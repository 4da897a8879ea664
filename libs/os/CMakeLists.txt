target_sources(lockstep PRIVATE
    clock_calls.cpp
    descriptor_calls.cpp
    foreign_timers.cpp
    poller.cpp
    reactor_calls.cpp
    real_call.cpp
    session.cpp
    timed_wait_calls.cpp
    virtual_clock.cpp)
