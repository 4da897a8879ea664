# Read by CTest for each call of lockstep_discover_tests, with that call's arguments in variables.
cmake_policy(VERSION 3.22)

# The name stays one quoted argument throughout, since it may hold semicolons and brackets.
function(lockstep_add_case name)
    string(REGEX REPLACE "([*?[\\])" "\\\\\\1" glob "${name}")
    add_test("${lockstep_TEST_PREFIX}${name}" "${lockstep_COMMAND}" test ${lockstep_OPTIONS} "--filter=${glob}"
        -- "${lockstep_PROGRAM}" ${lockstep_EXTRA_ARGS})
    set_tests_properties("${lockstep_TEST_PREFIX}${name}" PROPERTIES WORKING_DIRECTORY "${lockstep_WORKING_DIRECTORY}"
        SKIP_REGULAR_EXPRESSION "^skipped  " ${lockstep_PROPERTIES})
endfunction()

set(lockstep_listing "${lockstep_COMMAND}" test --list ${lockstep_OPTIONS} ${lockstep_FILTER} ${lockstep_EXCLUDE}
    -- "${lockstep_PROGRAM}" ${lockstep_EXTRA_ARGS})
execute_process(COMMAND ${lockstep_listing} WORKING_DIRECTORY "${lockstep_WORKING_DIRECTORY}"
    RESULT_VARIABLE lockstep_result OUTPUT_VARIABLE lockstep_names ERROR_QUIET)
if(lockstep_result EQUAL 0)
    string(REGEX REPLACE "([\"$\\])" "\\\\\\1" lockstep_names "${lockstep_names}")
    string(REGEX REPLACE "([^\n]+)" "lockstep_add_case(\"\\1\")" lockstep_calls "${lockstep_names}")
    cmake_language(EVAL CODE "${lockstep_calls}")
else()
    # It fails again as a test, and there says why.
    cmake_path(GET lockstep_PROGRAM FILENAME lockstep_name)
    add_test("${lockstep_TEST_PREFIX}${lockstep_name}_NOT_LISTED" ${lockstep_listing})
    set_tests_properties("${lockstep_TEST_PREFIX}${lockstep_name}_NOT_LISTED" PROPERTIES
        WORKING_DIRECTORY "${lockstep_WORKING_DIRECTORY}" FAIL_REGULAR_EXPRESSION ".")
endif()
