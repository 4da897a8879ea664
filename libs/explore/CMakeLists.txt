# A batch of its own, so that only a program that explores links its hook into ThreadSanitizer.
lockstep_add_sources(explore
    context_test.cpp
    crash_guard.cpp
    difference.cpp
    environment.cpp
    explore.cpp
    move_order.cpp
    order_search.cpp
    report.cpp
    runner.cpp
    search.cpp
    shrink.cpp
    simulation_test.cpp
    strategies.cpp)
