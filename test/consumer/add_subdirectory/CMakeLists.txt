cmake_minimum_required(VERSION 3.24)
project(consumer LANGUAGES CXX)

add_subdirectory(${LOCKSTEP_FOLDER} lockstep)

include(../consumer_test.cmake)
