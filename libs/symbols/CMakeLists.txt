# In the batch of the simulated machine, which needs the same standard headers.
lockstep_add_sources(sim
    asio_locks.cpp
    call_sites.cpp
    debug_info.cpp
    frame.cpp
    memory.cpp
    module_names.cpp
    name.cpp
    stack.cpp
    unit_ranges.cpp)

# GCC ships libbacktrace as a static library in a folder of its own, where Clang finds the library but not the header.
find_library(LOCKSTEP_BACKTRACE_LIBRARY libbacktrace.a HINTS ${CMAKE_CXX_IMPLICIT_LINK_DIRECTORIES})
find_file(LOCKSTEP_BACKTRACE_HEADER backtrace.h HINTS ${CMAKE_CXX_IMPLICIT_LINK_DIRECTORIES} PATH_SUFFIXES include)
if(NOT LOCKSTEP_USE_BACKTRACE OR NOT LOCKSTEP_BACKTRACE_LIBRARY OR NOT LOCKSTEP_BACKTRACE_HEADER)
    message(STATUS "lockstep: without libbacktrace, reports name only exported functions")
    return()
endif()

# The part of it that is used goes into the library, so that a program needs nothing more on its link line.
set(bundled ${CMAKE_CURRENT_BINARY_DIR}/libbacktrace.o)
execute_process(
    COMMAND ${CMAKE_CXX_COMPILER} -r -nostdlib -o ${bundled}.new
            -Wl,-u,backtrace_create_state,-u,backtrace_pcinfo ${LOCKSTEP_BACKTRACE_LIBRARY}
    COMMAND_ERROR_IS_FATAL ANY)
file(COPY_FILE ${bundled}.new ${bundled} ONLY_IF_DIFFERENT)
foreach(library IN LISTS lockstep_libraries)
    target_sources(${library} PRIVATE ${bundled})
endforeach()
set(lockstep_backtrace_object ${bundled} PARENT_SCOPE)
set_source_files_properties(debug_info.cpp TARGET_DIRECTORY lockstep_machine PROPERTIES
    COMPILE_DEFINITIONS LOCKSTEP_BACKTRACE_HEADER="${LOCKSTEP_BACKTRACE_HEADER}")

# Its licence asks that its notice, which opens its header, goes with the binary.
if(LOCKSTEP_INSTALL)
    file(READ ${LOCKSTEP_BACKTRACE_HEADER} header)
    string(FIND "${header}" "*/" notice_end)
    string(SUBSTRING "${header}" 0 ${notice_end} notice)
    file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/LICENSE_libbacktrace.txt "${notice}*/\n")
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/LICENSE_libbacktrace.txt TYPE DOC)
endif()
