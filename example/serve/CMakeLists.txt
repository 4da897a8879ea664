lockstep_add_test(example_serve serve.cpp)
