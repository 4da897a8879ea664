# A batch of its own, so that only a program that explores links its hook into ThreadSanitizer.
lockstep_add_sources(explore
    crash_guard.cpp
    crashes.cpp
    difference.cpp
    environment.cpp
    event_strategies.cpp
    explore.cpp
    explored_test.cpp
    forked_process.cpp
    forked_run.cpp
    guide.cpp
    jobs.cpp
    move_order.cpp
    order_search.cpp
    replays.cpp
    report.cpp
    runner.cpp
    search.cpp
    shared_memory.cpp
    shrink.cpp
    shrink_choices.cpp
    simulation_test.cpp
    strategies.cpp
    trials.cpp
    turn_order.cpp)

# Apart, since a program that explores only simulations must get none of this Asio's code. That would take the place of
# the code in a shared library that has another version.
lockstep_add_sources(explore_context context_test.cpp)
