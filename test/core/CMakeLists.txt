lockstep_add_test(test_core
    asio_features.cpp
    clock.cpp
    errors.cpp
    order.cpp
    outside.cpp
    verbs.cpp)
target_link_libraries(test_core PRIVATE Boost::context)
