# Defines the target lockstep::asio, for the headers of standalone Asio, and lockstep_asio_version if that can be told.
# Asio has no CMake package of its own. It is the project's asio::asio, as vcpkg and Conan call theirs, or else the
# asio.hpp under asio_ROOT or, if that is not set, in the usual places. The installed package uses this too.
if(DEFINED CACHE{asio_ROOT})
    set(asio_ROOT "" CACHE PATH "Where standalone Asio is") # this keeps the value, and makes it absolute
endif()
if(DEFINED lockstep_last_asio_root AND NOT lockstep_last_asio_root STREQUAL "${asio_ROOT}")
    unset(LOCKSTEP_ASIO_INCLUDE_DIR CACHE)
endif()
set(lockstep_last_asio_root "${asio_ROOT}" CACHE INTERNAL "")

if(NOT TARGET asio::asio AND NOT LOCKSTEP_ASIO_INCLUDE_DIR AND NOT asio_ROOT)
    find_package(asio CONFIG QUIET)
endif()

set(lockstep_asio_version "")
if(TARGET asio::asio)
    set(lockstep_asio_version "${asio_VERSION}")
else()
    set(lockstep_asio_places HINTS $ENV{asio_ROOT} ${lockstep_asio_hint})
    if(asio_ROOT)
        set(lockstep_asio_places PATHS ${asio_ROOT} NO_DEFAULT_PATH NO_CMAKE_FIND_ROOT_PATH)
    endif()
    find_path(LOCKSTEP_ASIO_INCLUDE_DIR asio/version.hpp ${lockstep_asio_places}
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
