lockstep_add_test(example_time
    exploring.cpp
    lost_exception.cpp
    watchdog_test.cpp)

add_executable(example_first_test first_test.cpp)
target_link_libraries(example_first_test PRIVATE lockstep::lockstep Boost::unit_test_framework)
add_test(NAME example_first_test COMMAND example_first_test)
