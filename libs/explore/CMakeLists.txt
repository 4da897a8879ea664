target_sources(lockstep PRIVATE
    crash_guard.cpp
    environment.cpp
    explore.cpp
    replay.cpp
    report.cpp
    runner.cpp
    shrink.cpp
    strategies.cpp)
