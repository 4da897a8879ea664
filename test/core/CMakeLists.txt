lockstep_add_test(test_core
    asio_features.cpp
    bookkeeping.cpp
    clock.cpp
    endings.cpp
    errors.cpp
    order.cpp
    outside.cpp
    spinning.cpp
    verbs.cpp)
target_link_libraries(test_core PRIVATE Boost::context)
