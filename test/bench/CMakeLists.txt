find_package(benchmark CONFIG REQUIRED)
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)

add_executable(bench_real real.cpp)
target_compile_features(bench_real PRIVATE cxx_std_20)
target_link_libraries(bench_real PRIVATE Boost::headers Threads::Threads benchmark::benchmark_main)

# Of a template that two files instantiate, the linker keeps the first copy. Those of handlers.cpp are inlined most.
add_executable(bench_lockstep handlers.cpp context.cpp simulation.cpp)
target_link_libraries(bench_lockstep PRIVATE lockstep::lockstep benchmark::benchmark_main)

add_executable(bench_scale scale.cpp)
target_link_libraries(bench_scale PRIVATE lockstep::lockstep)

foreach(name threaded_test suite)
    add_executable(bench_${name} ${name}.cpp)
    target_compile_features(bench_${name} PRIVATE cxx_std_20)
    target_link_libraries(bench_${name} PRIVATE Boost::headers Threads::Threads)
endforeach()

add_executable(bench_crashes crashes.cpp ${PROJECT_SOURCE_DIR}/example/raft/raft.cpp)
target_include_directories(bench_crashes PRIVATE ${PROJECT_SOURCE_DIR}/example/raft)
target_link_libraries(bench_crashes PRIVATE lockstep::lockstep)

foreach(name bench_search bench_search_sanitized)
    add_executable(${name} search.cpp ../search/bugs.cpp)
    target_include_directories(${name} PRIVATE ..)
    target_link_libraries(${name} PRIVATE lockstep::lockstep)
endforeach()
target_compile_options(bench_search_sanitized PRIVATE -fsanitize=thread $<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
target_link_options(bench_search_sanitized PRIVATE -fsanitize=thread)
set_target_properties(bench_search_sanitized PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

# Older sanitizers cannot start under the wider address randomisation of newer kernels.
set(sanitized setarch --addr-no-randomize $<TARGET_FILE:bench_search_sanitized>)
add_custom_target(bench_searches USES_TERMINAL VERBATIM
    COMMAND bench_search locks
    COMMAND ${sanitized} atomics
    COMMAND ${CMAKE_COMMAND} -E env TSAN_OPTIONS=report_bugs=0 ${sanitized} plain)

set(programs --lockstep $<TARGET_FILE:bench_lockstep> --real $<TARGET_FILE:bench_real>)
if(TARGET lockstep_command)
    list(APPEND programs --command $<TARGET_FILE:lockstep_command> --threaded-test $<TARGET_FILE:bench_threaded_test>
        --suite $<TARGET_FILE:bench_suite>)
endif()

# Tokio comes from Debian's packaged crates. It is built in a copy, since Cargo writes its lock file beside the source.
find_program(LOCKSTEP_CARGO cargo)
set(crates /usr/share/cargo/registry)
file(GLOB tokio_crate ${crates}/tokio-1*)
if(LOCKSTEP_CARGO AND tokio_crate)
    configure_file(tokio/Cargo.toml tokio/Cargo.toml COPYONLY)
    configure_file(tokio/main.rs tokio/main.rs COPYONLY)
    add_custom_target(bench_tokio VERBATIM WORKING_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/tokio
        COMMAND ${LOCKSTEP_CARGO} build --quiet --release --offline
            --config "source.crates-io.replace-with='debian'" --config "source.debian.directory='${crates}'")
    list(APPEND programs --tokio ${CMAKE_CURRENT_BINARY_DIR}/tokio/target/release/bench_tokio)
endif()

add_custom_target(bench USES_TERMINAL VERBATIM
    COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/ratios.py ${programs}
    COMMAND bench_scale
    COMMAND bench_crashes
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/compile_time.sh
        ${CMAKE_CXX_COMPILER} -I${PROJECT_SOURCE_DIR}/include -I${Boost_INCLUDE_DIRS}
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/build_cost.sh
        ${PROJECT_SOURCE_DIR} ${CMAKE_CXX_COMPILER} ${Boost_INCLUDE_DIRS})
add_dependencies(bench bench_searches)
if(TARGET bench_tokio)
    add_dependencies(bench bench_tokio)
endif()
