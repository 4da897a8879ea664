# Passes if COMMAND fails to compile with exactly one error, which matches REASON.
execute_process(COMMAND ${CMAKE_COMMAND} -E env LC_ALL=C ${COMMAND} ERROR_VARIABLE output)

string(REGEX MATCHALL "error: " errors "${output}")
list(LENGTH errors count)
if(NOT count EQUAL 1 OR NOT output MATCHES "error: [^\n]*${REASON}")
    message(FATAL_ERROR "expected one error that says \"${REASON}\", but got ${count}:\n${output}")
endif()
