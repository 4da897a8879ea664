find_package(benchmark CONFIG REQUIRED)

add_executable(bench_speed
    context.cpp
    ratios.cpp)
target_link_libraries(bench_speed PRIVATE lockstep::lockstep benchmark::benchmark)

add_custom_target(bench USES_TERMINAL
    COMMAND bench_speed)
