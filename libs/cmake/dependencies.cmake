# Finds Boost and, if it is wanted, standalone Asio. docs/checks.md has the versions that are tested.
set(lockstep_newest_boost 1.91)
set(lockstep_newest_asio 1.36)

# lockstep reads Asio's private members. Most changes to them stop it compiling, but not all would.
function(lockstep_warn_if_untested title version newest)
    string(REGEX MATCH "^[0-9]+\\.[0-9]+" release "${version}")
    if(release VERSION_GREATER newest)
        message(WARNING "lockstep is tested with ${title} up to ${newest}, and this is ${version}. Look for a newer "
                        "lockstep, or run its own tests on this version before you trust it.")
    endif()
endfunction()

if(NOT LOCKSTEP_BOOST_ASIO AND NOT LOCKSTEP_STANDALONE_ASIO)
    message(FATAL_ERROR "lockstep has nothing to build. Turn on LOCKSTEP_BOOST_ASIO or LOCKSTEP_STANDALONE_ASIO.")
endif()

find_package(Boost 1.81 CONFIG QUIET)
if(NOT Boost_FOUND)
    message(FATAL_ERROR "Building lockstep needs the headers of Boost 1.81 or later. On Debian 12, install "
                        "libboost1.81-dev; elsewhere, point Boost_ROOT at a recent Boost.")
endif()
if(LOCKSTEP_BOOST_ASIO)
    lockstep_warn_if_untested(Boost ${Boost_VERSION} ${lockstep_newest_boost})
endif()

# The system's compiled libraries, such as Boost.Test and Boost.Program_options, are for its own C++ library and processor.
check_cxx_symbol_exists(_LIBCPP_VERSION cstddef LOCKSTEP_HAS_LIBCXX)
set(is_native ON)
if(LOCKSTEP_HAS_LIBCXX OR CMAKE_CROSSCOMPILING)
    set(is_native OFF)
endif()
option(LOCKSTEP_USE_COMPILED_LIBRARIES "The compiled C++ libraries that are found suit this toolchain" ${is_native})

# conda's Boost needs the newer C++ library that lies beside it, which the loader finds but the linker does not.
if(EXISTS ${Boost_DIR}/../../../conda-meta)
    add_link_options(LINKER:--allow-shlib-undefined)
endif()

if(LOCKSTEP_STANDALONE_ASIO)
    include(${CMAKE_CURRENT_LIST_DIR}/lockstep-find-asio.cmake)
    if(NOT TARGET lockstep::asio)
        message(FATAL_ERROR "lockstep did not find standalone Asio. Point asio_ROOT at version 1.24 or later.")
    elseif(lockstep_asio_version AND lockstep_asio_version VERSION_LESS 1.24)
        set(folder ${LOCKSTEP_ASIO_INCLUDE_DIR})
        unset(LOCKSTEP_ASIO_INCLUDE_DIR CACHE) # so that the next run looks again
        message(FATAL_ERROR "lockstep needs standalone Asio 1.24 or later, and ${folder} has ${lockstep_asio_version}. "
                            "Point asio_ROOT at a newer one.")
    endif()
    lockstep_warn_if_untested("standalone Asio" "${lockstep_asio_version}" ${lockstep_newest_asio})
endif()
