# Static where there is a choice, since loading shared libraries would be most of the command's start-up.
set(boost_version ${Boost_VERSION_STRING})
foreach(Boost_USE_STATIC_LIBS ON OFF)
    if(LOCKSTEP_USE_COMPILED_LIBRARIES AND NOT TARGET Boost::program_options)
        find_package(Boost ${boost_version} CONFIG QUIET COMPONENTS program_options)
    endif()
endforeach()
if(NOT LOCKSTEP_USE_COMPILED_LIBRARIES OR NOT TARGET Boost::program_options)
    message(STATUS "lockstep: without a Boost.Program_options for this toolchain, the lockstep command is not built")
    return()
endif()

set(command_calls ../os/command/exception_ptr_calls.cpp ../os/command/sanitizer_calls.cpp ../os/command/stream_calls.cpp)

# The parts that know no Asio, as they were compiled for the library, with the object that libs/symbols bundles.
add_library(lockstep_preload MODULE
    $<TARGET_OBJECTS:lockstep_machine>
    ${lockstep_backtrace_object}
    ../explore/event_strategies.cpp
    ../explore/strategies.cpp
    ../explore/turn_order.cpp
    ${command_calls}
    preload/entry.cpp
    preload/fork_server.cpp
    preload/hosted_program.cpp
    preload/mapped_channel.cpp
    program_environment.cpp
    program_file.cpp)

# Each must come first in what is compiled: see replacement.hpp.
set_source_files_properties(${command_calls} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(lockstep_preload PRIVATE Boost::headers Threads::Threads ${CMAKE_DL_LIBS})
target_link_options(lockstep_preload PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/preload/exports.map"
    LINKER:-z,now) # or each fork would look its symbols up again
set_target_properties(lockstep_preload PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/preload/exports.map)

# It takes the few parts of the library that it needs as source, and the linker drops what it does not call of those.
# To link the library would bring in Asio and the replacements, which it would then have to load at every start.
set(borrowed
    ../explore/difference.cpp
    ../explore/environment.cpp
    ../explore/guide.cpp
    ../explore/search.cpp
    ../explore/shared_memory.cpp
    ../explore/shrink.cpp
    ../explore/shrink_choices.cpp
    ../explore/trials.cpp
    ../report/pending_text.cpp
    ../report/timeline.cpp
    ../report/trace.cpp
    ../sim/schedule/choice_record.cpp
    ../sim/schedule/choice_sampler.cpp
    ../sim/schedule/fit.cpp
    ../sim/schedule/profile.cpp
    ../sim/schedule/random_policy.cpp
    ../sim/schedule/replay.cpp
    ../platform/child_processes.cpp
    ../platform/real_call.cpp
    ../platform/system_call.cpp
    ../platform/time.cpp)
add_executable(lockstep_command
    ${borrowed}
    arguments.cpp
    captured_program.cpp
    child.cpp
    explore_program.cpp
    kept_output.cpp
    launch.cpp
    main.cpp
    needs.cpp
    orphans.cpp
    output_files.cpp
    program_environment.cpp
    program_file.cpp
    run_maker.cpp
    run_program.cpp
    search_pass.cpp
    shell_line.cpp
    whole_search.cpp
    suite/case_list.cpp
    suite/case_process.cpp
    suite/frameworks.cpp
    suite/junit.cpp
    suite/run_case.cpp
    suite/suite_report.cpp
    suite/test_program.cpp)
add_executable(lockstep::command ALIAS lockstep_command)
add_dependencies(lockstep_command lockstep_preload)
target_link_libraries(lockstep_command PRIVATE Boost::program_options Threads::Threads ${CMAKE_DL_LIBS})
target_compile_options(lockstep_command PRIVATE -ffunction-sections -fdata-sections)
target_link_options(lockstep_command PRIVATE LINKER:--gc-sections)

# The same for the C++ runtime, unless a shared library would bring a second one.
get_target_property(options_type Boost::program_options TYPE)
include(CheckLinkerFlag)
check_linker_flag(CXX "-static-libstdc++;-static-libgcc" LOCKSTEP_HAS_STATIC_RUNTIME)
if(LOCKSTEP_HAS_STATIC_RUNTIME AND options_type STREQUAL STATIC_LIBRARY)
    target_link_options(lockstep_command PRIVATE -static-libstdc++ -static-libgcc LINKER:--as-needed)
endif()
if(NOT options_type STREQUAL STATIC_LIBRARY)
    set_target_properties(lockstep_command PROPERTIES
        LOCKSTEP_LINKS_SHARED_OPTIONS ON # for the Debian package
        INSTALL_RPATH_USE_LINK_PATH ON)  # for a Boost outside the system's folders
endif()

# Relative, so that the tarball works wherever it is unpacked.
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(lockstep_command PRIVATE
    LOCKSTEP_COMMAND_VERSION="${PROJECT_VERSION}" LOCKSTEP_PRELOAD_FOLDER="${bin_to_lib}/lockstep")
set_target_properties(lockstep_command PROPERTIES OUTPUT_NAME lockstep EXPORT_NAME command)

set_target_properties(lockstep_command lockstep_preload PROPERTIES
    UNITY_BUILD ${LOCKSTEP_UNITY_BUILD}
    COMPILE_FEATURES cxx_std_20
    INCLUDE_DIRECTORIES "${PROJECT_SOURCE_DIR}/libs;${PROJECT_SOURCE_DIR}/include"
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT LOCKSTEP_BUILD_COMMAND)
    set_target_properties(lockstep_command lockstep_preload PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
