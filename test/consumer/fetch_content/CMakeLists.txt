cmake_minimum_required(VERSION 3.24)
project(consumer LANGUAGES CXX)

include(FetchContent)
FetchContent_Declare(lockstep GIT_REPOSITORY ${LOCKSTEP_URL} GIT_TAG ${LOCKSTEP_COMMIT})
FetchContent_MakeAvailable(lockstep)

include(../consumer_test.cmake)
