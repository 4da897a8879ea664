# What `cmake --install` and CPack lay down: the library, its headers, the command, a CMake package and a pkg-config file.
include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/lockstep)
install(TARGETS lockstep lockstep_spawner EXPORT lockstep-targets)
set(debian_packages libboost${Boost_VERSION_MAJOR}.${Boost_VERSION_MINOR}-dev)
if(LOCKSTEP_BUILD_COMMAND AND TARGET lockstep_command)
    install(TARGETS lockstep_command EXPORT lockstep-targets)
    install(TARGETS lockstep_preload DESTINATION ${CMAKE_INSTALL_LIBDIR}/lockstep)
    get_target_property(links_shared_options lockstep_command LOCKSTEP_LINKS_SHARED_OPTIONS)
    if(links_shared_options)
        string(APPEND debian_packages ", libboost-program-options${Boost_VERSION_STRING}")
    endif()
endif()
install(EXPORT lockstep-targets NAMESPACE lockstep:: DESTINATION ${package_folder})
install(DIRECTORY include/lockstep TYPE INCLUDE)
install(FILES LICENSE_1_0.txt README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

configure_package_config_file(${CMAKE_CURRENT_LIST_DIR}/lockstep-config.cmake.in lockstep-config.cmake
    INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(lockstep-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/lockstep-config.cmake ${PROJECT_BINARY_DIR}/lockstep-config-version.cmake
    DESTINATION ${package_folder})

# Relative to the file itself, so that the tarball works wherever it is unpacked.
file(RELATIVE_PATH pkgconfig_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${CMAKE_CURRENT_LIST_DIR}/lockstep.pc.in lockstep.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/lockstep.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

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
