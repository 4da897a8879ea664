lockstep_add_test(test_serve serve.cpp)
