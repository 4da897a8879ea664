# Passes if SOURCE fails to compile with exactly one error, and that is lockstep's own.
separate_arguments(FLAGS UNIX_COMMAND "${FLAGS}")
list(REMOVE_ITEM INCLUDES "" /usr/include)
list(TRANSFORM INCLUDES PREPEND -I)
execute_process(COMMAND ${CMAKE_COMMAND} -E env LC_ALL=C ${COMPILER} ${FLAGS} ${INCLUDES} -std=c++20 -fsyntax-only ${SOURCE}
    ERROR_VARIABLE output)

string(REGEX MATCHALL "error: " errors "${output}")
list(LENGTH errors count)
if(NOT count EQUAL 1 OR NOT output MATCHES "error: [^\n]*does not return a stream")
    message(FATAL_ERROR "expected one readable error, but got ${count}:\n${output}")
endif()
