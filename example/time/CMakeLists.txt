lockstep_add_test(example_time
    exploring.cpp
    watchdog_test.cpp)
