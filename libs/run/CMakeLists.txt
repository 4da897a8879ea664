find_package(Boost ${Boost_VERSION_STRING} CONFIG QUIET COMPONENTS program_options)
if(NOT TARGET Boost::program_options)
    message(STATUS "lockstep: without Boost.Program_options, the lockstep command is not built")
    return()
endif()

# The parts that know no Asio, as they were compiled for the library, with the object that libs/symbols bundles.
set(parts "(symbols|net|sim|os)")
add_library(lockstep_preload MODULE
    "$<FILTER:$<TARGET_OBJECTS:lockstep>,INCLUDE,/lockstep\\.dir/(.*/)?(unity_${parts}_|libs/${parts}/)>"
    "$<FILTER:$<TARGET_PROPERTY:lockstep,SOURCES>,INCLUDE,\\.o$>"
    ../explore/strategies.cpp
    preload/entry.cpp
    preload/hosted_program.cpp)
add_dependencies(lockstep_preload lockstep)
target_link_libraries(lockstep_preload PRIVATE lockstep_spawner ${CMAKE_DL_LIBS})
target_link_options(lockstep_preload PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/preload/exports.map")
set_target_properties(lockstep_preload PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/preload/exports.map)

add_executable(lockstep_command
    arguments.cpp
    child.cpp
    explore_program.cpp
    launch.cpp
    main.cpp
    program_file.cpp
    run_program.cpp)
add_executable(lockstep::command ALIAS lockstep_command)
add_dependencies(lockstep_command lockstep_preload)
target_link_libraries(lockstep_command PRIVATE lockstep Boost::program_options)

# Relative, so that the tarball works wherever it is unpacked.
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(lockstep_command PRIVATE
    LOCKSTEP_COMMAND_VERSION="${PROJECT_VERSION}" LOCKSTEP_PRELOAD_FOLDER="${bin_to_lib}/lockstep")
set_target_properties(lockstep_command PROPERTIES OUTPUT_NAME lockstep EXPORT_NAME command)
if(BUILD_SHARED_LIBS)
    set_property(TARGET lockstep_command APPEND PROPERTY INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
endif()

set_target_properties(lockstep_command lockstep_preload PROPERTIES
    UNITY_BUILD ${LOCKSTEP_UNITY_BUILD}
    INCLUDE_DIRECTORIES ${PROJECT_SOURCE_DIR}/libs
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT LOCKSTEP_BUILD_COMMAND)
    set_target_properties(lockstep_command lockstep_preload PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
