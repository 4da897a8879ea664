# What `cmake --install` and CPack lay down: the library, its headers, the command, a CMake package and a pkg-config file.
include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/lockstep)
set(debian_packages libc6)

# Relative to the file itself, so that the tarball works wherever it is unpacked.
file(RELATIVE_PATH pkgconfig_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})

# lockstep_install_library(<pkg-config name> <what it needs> <Asio's folder> <compiler flags> <target>...). Each has a
# file of its own in the CMake package, since a project may have only one of the two Asios.
function(lockstep_install_library name needs folder flags)
    install(TARGETS ${ARGN} EXPORT ${name}-library)
    install(EXPORT ${name}-library NAMESPACE lockstep:: DESTINATION ${package_folder})
    if(IS_DIRECTORY "${folder}" AND NOT folder IN_LIST CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES)
        string(PREPEND flags "-isystem ${folder} ")
    endif()
    configure_file(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/lockstep.pc.in ${name}.pc @ONLY)
    install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

if(LOCKSTEP_BOOST_ASIO)
    lockstep_install_library(lockstep "Boost ${Boost_VERSION}" "${Boost_INCLUDE_DIRS}"
        -DBOOST_ASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION lockstep lockstep_spawner)
    string(APPEND debian_packages ", libboost${Boost_VERSION_MAJOR}.${Boost_VERSION_MINOR}-dev")
endif()
if(LOCKSTEP_STANDALONE_ASIO)
    lockstep_install_library(lockstep-standalone "standalone Asio ${lockstep_asio_version}" "${LOCKSTEP_ASIO_INCLUDE_DIR}"
        "-DLOCKSTEP_STANDALONE_ASIO -DASIO_ENABLE_SEQUENTIAL_STRAND_ALLOCATION"
        lockstep_standalone lockstep_standalone_spawner)
    install(FILES ${CMAKE_CURRENT_LIST_DIR}/lockstep-find-asio.cmake DESTINATION ${package_folder})
endif()
if(LOCKSTEP_BUILD_COMMAND AND TARGET lockstep_command)
    install(TARGETS lockstep_command EXPORT lockstep-command)
    install(EXPORT lockstep-command NAMESPACE lockstep:: DESTINATION ${package_folder})
    install(TARGETS lockstep_preload DESTINATION ${CMAKE_INSTALL_LIBDIR}/lockstep)
    get_target_property(links_shared_options lockstep_command LOCKSTEP_LINKS_SHARED_OPTIONS)
    if(links_shared_options)
        string(APPEND debian_packages ", libboost-program-options${Boost_VERSION_STRING}")
    endif()
endif()
install(DIRECTORY include/lockstep TYPE INCLUDE)
install(FILES LICENSE_1_0.txt README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

list(TRANSFORM lockstep_libraries REPLACE "^lockstep_" "" OUTPUT_VARIABLE lockstep_installed_components)
configure_package_config_file(${CMAKE_CURRENT_LIST_DIR}/lockstep-config.cmake.in lockstep-config.cmake
    INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(lockstep-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/lockstep-config.cmake ${PROJECT_BINARY_DIR}/lockstep-config-version.cmake
    ${CMAKE_CURRENT_LIST_DIR}/lockstep-discover-tests.cmake ${CMAKE_CURRENT_LIST_DIR}/lockstep-add-cases.cmake
    DESTINATION ${package_folder})

if(PROJECT_IS_TOP_LEVEL)
    set(CPACK_GENERATOR DEB TGZ)
    set(CPACK_PACKAGE_CONTACT "The lockstep maintainers")
    set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE_1_0.txt)
    set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
    set(CPACK_DEBIAN_PACKAGE_NAME liblockstep-dev)
    set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
    set(CPACK_DEBIAN_PACKAGE_DEPENDS ${debian_packages})
    include(CPack)
endif()
