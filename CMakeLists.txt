cmake_minimum_required(VERSION 3.22)
project(lockstep VERSION 0.1.0 DESCRIPTION "Deterministic, instant tests for Boost.Asio code" LANGUAGES CXX)

option(LOCKSTEP_BUILD_TESTS "Build lockstep's tests" ${PROJECT_IS_TOP_LEVEL})
option(LOCKSTEP_BUILD_EXAMPLES "Build lockstep's examples" ${PROJECT_IS_TOP_LEVEL})
option(LOCKSTEP_BUILD_COMMAND "Build and install the lockstep command (needs Boost.Program_options)" ${PROJECT_IS_TOP_LEVEL})
option(LOCKSTEP_BUILD_BENCHMARKS "Build lockstep's benchmarks (needs Google Benchmark)" OFF)
option(LOCKSTEP_UNITY_BUILD "Compile each part of the library as one file" ON)
option(LOCKSTEP_USE_BACKTRACE "Name files and lines in reports with libbacktrace, if the toolchain has it" ON)
option(LOCKSTEP_INSTALL "Generate lockstep's install rules" ${PROJECT_IS_TOP_LEVEL})

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
    message(FATAL_ERROR "lockstep runs on Linux only: it stands in for glibc's clock, epoll and socket calls.")
endif()
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(GNUInstallDirs)
find_package(Threads REQUIRED)
find_package(Boost 1.81 CONFIG)
if(NOT Boost_FOUND)
    message(FATAL_ERROR "lockstep needs Boost 1.81 or later. On Debian 12, install libboost1.81-dev; "
                        "elsewhere, point Boost_ROOT at a recent Boost.")
endif()

# What production code links: headers only, and none of the C library replacements.
add_library(lockstep_spawner INTERFACE)
add_library(lockstep::spawner ALIAS lockstep_spawner)
set_target_properties(lockstep_spawner PROPERTIES EXPORT_NAME spawner)
target_compile_features(lockstep_spawner INTERFACE cxx_std_20)
target_include_directories(lockstep_spawner INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(lockstep_spawner INTERFACE Boost::headers Threads::Threads)

add_library(lockstep)
add_library(lockstep::lockstep ALIAS lockstep)
set_target_properties(lockstep PROPERTIES
    POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET default
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_include_directories(lockstep PRIVATE libs)
target_compile_options(lockstep PRIVATE $<$<NOT:$<CONFIG:Debug>>:-fno-semantic-interposition>) # lets PIC code inline
target_compile_definitions(lockstep PUBLIC BOOST_ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION) # see asio_build.hpp
target_link_libraries(lockstep PUBLIC lockstep_spawner ${CMAKE_DL_LIBS})

# lockstep_add_sources(<batch> <source>...). Nearly all of a file's cost is its headers, so a batch is compiled as one file.
set_target_properties(lockstep PROPERTIES UNITY_BUILD ${LOCKSTEP_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
function(lockstep_add_sources batch)
    target_sources(lockstep PRIVATE ${ARGN})
    set_source_files_properties(${ARGN} TARGET_DIRECTORY lockstep PROPERTIES UNITY_GROUP ${batch})
endfunction()

foreach(part symbols net sim os core record serve marbles explore run)
    add_subdirectory(libs/${part})
endforeach()

if(LOCKSTEP_BUILD_TESTS OR LOCKSTEP_BUILD_EXAMPLES)
    enable_testing()
    include(libs/cmake/testing.cmake)
endif()
if(LOCKSTEP_BUILD_TESTS)
    add_subdirectory(test)
endif()
if(LOCKSTEP_BUILD_EXAMPLES)
    add_subdirectory(example)
endif()
if(LOCKSTEP_BUILD_BENCHMARKS)
    add_subdirectory(test/bench)
endif()
if(LOCKSTEP_INSTALL)
    include(libs/cmake/install.cmake)
endif()
