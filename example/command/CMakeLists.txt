# It neither includes nor links lockstep.
add_executable(example_jobs jobs.cpp)
target_compile_features(example_jobs PRIVATE cxx_std_20)
target_link_libraries(example_jobs PRIVATE Threads::Threads)

if(TARGET lockstep::command)
    add_dependencies(example_jobs lockstep_command)
    add_test(NAME example_jobs COMMAND lockstep::command run -- $<TARGET_FILE:example_jobs>)
endif()
