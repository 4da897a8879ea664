lockstep_add_test(example_races
    cancellation.cpp
    ordering.cpp
    sockets.cpp
    threads.cpp
    trial.cpp)

# A fault in Asio itself, which only AddressSanitizer can see. That cannot be combined with ThreadSanitizer.
include(CheckCXXSourceCompiles)
set(CMAKE_REQUIRED_FLAGS -fsanitize=address)
check_cxx_source_compiles("int main() {}" LOCKSTEP_HAS_ASAN)
unset(CMAKE_REQUIRED_FLAGS)
if(LOCKSTEP_STANDALONE_ASIO AND lockstep_asio_version AND lockstep_asio_version VERSION_LESS 1.26)
    lockstep_skip("example_co_spawn_fault: it needs Asio 1.26 or later")
elseif(LOCKSTEP_HAS_ASAN AND NOT CMAKE_CROSSCOMPILING)
    add_executable(example_co_spawn_fault co_spawn_fault.cpp)
    target_link_libraries(example_co_spawn_fault PRIVATE lockstep::lockstep)
    target_compile_options(example_co_spawn_fault PRIVATE -fsanitize=address)
    target_link_options(example_co_spawn_fault PRIVATE -fsanitize=address)
    add_test(NAME example_co_spawn_fault
        COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/co_spawn_fault.sh $<TARGET_FILE:example_co_spawn_fault>)
else()
    lockstep_skip("example_co_spawn_fault: AddressSanitizer cannot be used in this build")
endif()
