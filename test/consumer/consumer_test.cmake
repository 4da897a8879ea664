# What the CMake projects do once they have lockstep.
find_package(Boost CONFIG REQUIRED COMPONENTS unit_test_framework)

add_executable(consumer_test ${CMAKE_CURRENT_LIST_DIR}/consumer_test.cpp)
target_link_libraries(consumer_test PRIVATE lockstep::lockstep Boost::unit_test_framework)
if(NOT TARGET lockstep::spawner)
    message(FATAL_ERROR "lockstep::spawner is missing")
endif()

enable_testing()
if(DISCOVERS)
    lockstep_discover_tests(consumer_test RUNS 10)
else()
    add_test(NAME consumer_test COMMAND consumer_test)
endif()
