# In the batch of the simulated machine, which needs the same standard headers.
lockstep_add_sources(sim
    allocator.cpp
    bell.cpp
    glibc_layout.cpp
    leak_check.cpp
    leaver.cpp
    poller.cpp
    real_call.cpp
    system_call.cpp)
