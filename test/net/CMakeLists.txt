lockstep_add_test(test_net
    conformance.cpp
    random_calls.cpp)
