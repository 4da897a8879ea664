# Shared by test/ and example/.
find_package(Boost 1.81 CONFIG REQUIRED COMPONENTS unit_test_framework context)

# One main() and one precompiled header serve every test program.
add_library(lockstep_test_main OBJECT ${PROJECT_SOURCE_DIR}/test/support/main.cpp)
target_link_libraries(lockstep_test_main PUBLIC lockstep::spawner Boost::unit_test_framework)
target_include_directories(lockstep_test_main PUBLIC ${PROJECT_SOURCE_DIR}/test ${PROJECT_SOURCE_DIR}/libs)
target_compile_definitions(lockstep_test_main PRIVATE $<TARGET_PROPERTY:lockstep,INTERFACE_COMPILE_DEFINITIONS>)
target_precompile_headers(lockstep_test_main PRIVATE <support/precompiled.hpp>)

# lockstep_add_test(<name> <source>...): a Boost.Test program that CTest runs. Its files instantiate much the same
# parts of Asio, so they are compiled as one, and may not give one name to two things.
function(lockstep_add_test name)
    add_executable(${name} ${ARGN})
    if(LOCKSTEP_UNITY_BUILD AND ARGC GREATER 2)
        set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
        # GCC takes a batched file for a header.
        target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
    endif()
    target_link_libraries(${name} PRIVATE lockstep_test_main lockstep::lockstep)
    target_precompile_headers(${name} REUSE_FROM lockstep_test_main)
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES TIMEOUT 900)
endfunction()

# lockstep_skip(<what and why>): notes a test that this build leaves out. build.sh prints the list when it ends.
file(WRITE ${PROJECT_BINARY_DIR}/skipped.txt "")
function(lockstep_skip what)
    message(STATUS "Not tested: ${what}")
    file(APPEND ${PROJECT_BINARY_DIR}/skipped.txt "  ${what}\n")
endfunction()
