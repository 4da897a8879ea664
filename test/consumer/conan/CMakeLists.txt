cmake_minimum_required(VERSION 3.24)
project(consumer LANGUAGES CXX)

find_package(lockstep REQUIRED)

if(TARGET lockstep::lockstep)
    include(../consumer_test.cmake)
else()
    enable_testing()
    add_executable(standalone_test ../standalone/standalone_test.cpp)
    target_link_libraries(standalone_test PRIVATE lockstep::standalone)
    add_test(NAME standalone_test COMMAND standalone_test)
endif()
