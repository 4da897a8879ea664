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
if(TARGET Boost::context)
    target_link_libraries(test_core PRIVATE Boost::context)
    target_compile_definitions(test_core PRIVATE WITH_BOOST_CONTEXT)
else()
    lockstep_skip("stackful coroutines: there is no Boost.Context for this toolchain")
endif()
