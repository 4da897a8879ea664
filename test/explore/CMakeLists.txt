lockstep_add_test(test_explore
    legality.cpp
    replay.cpp
    search.cpp)
