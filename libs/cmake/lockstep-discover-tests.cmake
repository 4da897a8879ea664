# lockstep_discover_tests(<target> [RUNS <n>] [TEST_PREFIX <text>] [WORKING_DIRECTORY <folder>] [FILTER <glob>...]
#                         [EXCLUDE <glob>...] [OPTIONS <of lockstep test>...] [EXTRA_ARGS <of the program>...]
#                         [PROPERTIES <name> <value>...])
# Adds a CTest test for each case of the program, which runs it under `lockstep test`. See docs/suites.md.
function(lockstep_discover_tests target)
    cmake_parse_arguments(PARSE_ARGV 1 given "" "RUNS;TEST_PREFIX;WORKING_DIRECTORY"
        "FILTER;EXCLUDE;OPTIONS;EXTRA_ARGS;PROPERTIES")
    if(DEFINED given_UNPARSED_ARGUMENTS OR DEFINED given_KEYWORDS_MISSING_VALUES)
        message(FATAL_ERROR "lockstep_discover_tests cannot read this: ${given_UNPARSED_ARGUMENTS} ${given_KEYWORDS_MISSING_VALUES}")
    elseif(DEFINED given_RUNS AND NOT given_RUNS MATCHES "^[1-9][0-9]*$")
        message(FATAL_ERROR "lockstep_discover_tests was given RUNS ${given_RUNS}, but that must be a whole number from 1.")
    elseif(NOT TARGET ${target})
        message(FATAL_ERROR "lockstep_discover_tests was given ${target}, which is no target. Call add_executable first.")
    elseif(NOT TARGET lockstep::command)
        message(FATAL_ERROR "lockstep_discover_tests needs the lockstep command. Build lockstep with Boost.Program_options "
                            "at hand, and install it with -DLOCKSTEP_BUILD_COMMAND=ON.")
    endif()
    add_dependencies(${target} lockstep::command)

    if(DEFINED given_RUNS)
        list(APPEND given_OPTIONS --runs=${given_RUNS})
    endif()
    list(TRANSFORM given_FILTER PREPEND --filter=)
    list(TRANSFORM given_EXCLUDE PREPEND --exclude=)
    get_filename_component(given_WORKING_DIRECTORY "${given_WORKING_DIRECTORY}" ABSOLUTE BASE_DIR ${CMAKE_CURRENT_BINARY_DIR})
    set(given_COMMAND $<TARGET_FILE:lockstep::command>)
    set(given_PROGRAM $<TARGET_FILE:${target}>)

    # CTest reads this, so the cases are listed once the program is built, and never as part of the build.
    set(script "")
    foreach(name COMMAND PROGRAM TEST_PREFIX WORKING_DIRECTORY FILTER EXCLUDE OPTIONS EXTRA_ARGS PROPERTIES)
        string(APPEND script "set(lockstep_${name} [=====[${given_${name}}]=====])\n")
    endforeach()
    string(APPEND script "include([=====[${CMAKE_CURRENT_FUNCTION_LIST_DIR}/lockstep-add-cases.cmake]=====])\n")

    string(MD5 hash "${script}")
    set(stem ${CMAKE_CURRENT_BINARY_DIR}/lockstep-${hash})
    get_property(has_configurations GLOBAL PROPERTY GENERATOR_IS_MULTI_CONFIG)
    if(has_configurations)
        file(GENERATE OUTPUT ${stem}-$<CONFIG>.cmake CONTENT "${script}")
        file(WRITE ${stem}.cmake "include(\"${stem}-\${CTEST_CONFIGURATION_TYPE}.cmake\" OPTIONAL RESULT_VARIABLE found)\n"
            "if(NOT found)\n    add_test(${target}_NEEDS_CTEST_-C ${target}_NEEDS_CTEST_-C)\nendif()\n")
    else()
        file(GENERATE OUTPUT ${stem}.cmake CONTENT "${script}")
    endif()
    set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${stem}.cmake)
endfunction()
