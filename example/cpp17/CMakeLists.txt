add_library(example_greeter STATIC greeter.cpp)
set_target_properties(example_greeter PROPERTIES CXX_STANDARD 17)
target_link_libraries(example_greeter PUBLIC Boost::headers Threads::Threads)

lockstep_add_test(example_cpp17 greeter_test.cpp)
target_link_libraries(example_cpp17 PRIVATE example_greeter)

# Boost 1.91 lays out Asio's objects in one way for C++17 and in another for C++20, so the test must be refused. That takes
# names which an optimiser drops.
if(NOT LOCKSTEP_STANDALONE_ASIO AND Boost_VERSION VERSION_EQUAL 1.91 AND NOT CMAKE_CXX_FLAGS MATCHES DISABLE_STD_ATOMIC_WAIT)
    target_compile_options(example_greeter PRIVATE -O0)
    set_tests_properties(example_cpp17 PROPERTIES
        PASS_REGULAR_EXPRESSION "part of this program was compiled for .*C\\+\\+17.*DISABLE_STD_ATOMIC_WAIT")
endif()
