# Defines the target lockstep::asio, for the headers of standalone Asio, and lockstep_asio_version if that can be told.
# Asio has no CMake package of its own. It is the project's asio::asio, as vcpkg and Conan call theirs, or else the
# asio.hpp that is found first, under asio_ROOT or in the usual places. The installed package uses this too.
if(NOT TARGET asio::asio AND NOT LOCKSTEP_ASIO_INCLUDE_DIR)
    find_package(asio CONFIG QUIET)
endif()

set(lockstep_asio_version "")
if(TARGET asio::asio)
    set(lockstep_asio_version "${asio_VERSION}")
else()
    find_path(LOCKSTEP_ASIO_INCLUDE_DIR asio/version.hpp HINTS ${asio_ROOT} $ENV{asio_ROOT} ${lockstep_asio_hint}
        PATH_SUFFIXES include asio/include DOC "The folder that holds standalone Asio's asio.hpp")
    if(NOT EXISTS "${LOCKSTEP_ASIO_INCLUDE_DIR}/asio/version.hpp")
        return()
    endif()
    file(STRINGS ${LOCKSTEP_ASIO_INCLUDE_DIR}/asio/version.hpp lockstep_asio_version REGEX "define ASIO_VERSION ")
    string(REGEX REPLACE ".*// *" "" lockstep_asio_version "${lockstep_asio_version}")
endif()

if(NOT TARGET lockstep::asio)
    add_library(lockstep::asio INTERFACE IMPORTED)
    if(TARGET asio::asio)
        target_link_libraries(lockstep::asio INTERFACE asio::asio)
    else()
        target_include_directories(lockstep::asio INTERFACE ${LOCKSTEP_ASIO_INCLUDE_DIR})
    endif()
    target_link_libraries(lockstep::asio INTERFACE Threads::Threads)
endif()
