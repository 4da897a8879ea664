find_package(benchmark CONFIG REQUIRED)

add_executable(bench_speed
    context.cpp
    diagrams.cpp
    network.cpp
    ratios.cpp
    recording.cpp)
target_link_libraries(bench_speed PRIVATE lockstep::lockstep benchmark::benchmark)

add_executable(bench_scale scale.cpp)
target_link_libraries(bench_scale PRIVATE lockstep::lockstep)

add_custom_target(bench USES_TERMINAL VERBATIM
    COMMAND bench_speed
    COMMAND bench_scale
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/compile_time.sh
        ${CMAKE_CXX_COMPILER} -I${PROJECT_SOURCE_DIR}/include -I${Boost_INCLUDE_DIRS}
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/build_cost.sh
        ${PROJECT_SOURCE_DIR} ${CMAKE_CXX_COMPILER} ${Boost_INCLUDE_DIRS})
