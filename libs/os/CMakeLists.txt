target_sources(lockstep PRIVATE
    clock_calls.cpp
    descriptor_calls.cpp
    foreign_timers.cpp
    name_calls.cpp
    poll_calls.cpp
    poller.cpp
    reactor_calls.cpp
    real_call.cpp
    session.cpp
    socket_calls.cpp
    socket_handle.cpp
    socket_routing.cpp
    socket_table.cpp
    thread_calls.cpp
    timed_wait_calls.cpp
    transfer_calls.cpp
    virtual_clock.cpp)
