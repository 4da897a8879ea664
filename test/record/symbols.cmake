# Fails if PRODUCTION defines a C library function that LIBRARY replaces, or anything of lockstep's simulation.
cmake_minimum_required(VERSION 3.22)

function(defined_symbols file result)
    execute_process(COMMAND ${NM} --defined-only ${file} OUTPUT_VARIABLE table COMMAND_ERROR_IS_FATAL ANY)
    set(${result} "${table}" PARENT_SCOPE)
endfunction()

defined_symbols(${LIBRARY} library)
defined_symbols(${PRODUCTION} production)

# Strong, global and unmangled. A sanitizer's own stand-ins are weak.
string(REGEX MATCHALL " T _*[a-z][a-z0-9_]*\n" replacements "${library}")
if(NOT " T clock_gettime\n" IN_LIST replacements OR NOT production MATCHES "8lockstep")
    message(FATAL_ERROR "nm does not show the symbols that are known to be there, so this test would prove nothing")
endif()

foreach(symbol IN LISTS replacements ITEMS 8lockstep2os 8lockstep3net 8lockstep12test_context)
    string(FIND "${production}" "${symbol}" position)
    if(NOT position EQUAL -1)
        message(FATAL_ERROR "a program that uses only lockstep::spawner defines ${symbol}")
    endif()
endforeach()
