cmake_minimum_required(VERSION 3.24)
project(consumer LANGUAGES CXX)

find_package(lockstep 0.1 REQUIRED)

include(../consumer_test.cmake)
