# A program of docs/guide/threads.md and race.md, with the session.hpp that is in `folder`.
function(lockstep_add_tutorial_step name source folder)
    add_executable(${name} ${source})
    target_include_directories(${name} PRIVATE ${folder})
    target_link_libraries(${name} PRIVATE lockstep_test_main ${ARGN})
    target_compile_definitions(${name} PRIVATE $<TARGET_PROPERTY:lockstep::lockstep,INTERFACE_COMPILE_DEFINITIONS>)
    target_precompile_headers(${name} REUSE_FROM lockstep_test_main)
    add_dependencies(tutorial ${name})
endfunction()

add_custom_target(tutorial)
lockstep_add_tutorial_step(slow_test slow_test.cpp racy)
lockstep_add_tutorial_step(fast_test fast_test.cpp racy lockstep::lockstep)
lockstep_add_tutorial_step(fixed_test fast_test.cpp fixed lockstep::lockstep)

# By itself the slow test would sleep for nine seconds.
if(TARGET lockstep::command)
    add_dependencies(slow_test lockstep_command)
    add_test(NAME example_tutorial_slow COMMAND lockstep::command run -- $<TARGET_FILE:slow_test>)
endif()

add_test(NAME example_tutorial_fast COMMAND fast_test --run_test=!an_answered_client_stays_connected)
add_test(NAME example_tutorial_race COMMAND fast_test --run_test=an_answered_client_stays_connected)
set_tests_properties(example_tutorial_race PROPERTIES
    PASS_REGULAR_EXPRESSION "check still_connected has failed.*It takes 1 departure.*LOCKSTEP_REPLAY=")
add_test(NAME example_tutorial_fixed COMMAND fixed_test)
