lockstep_add_test(test_progress
    busy_waits.cpp
    state_machines.cpp
    turn_policy.cpp)
