lockstep_add_test(test_record
    corners.cpp
    executors.cpp
    matrix.cpp
    plain_rules.cpp
    spawning.cpp
    threads.cpp
    waiting.cpp)

add_executable(test_record_production production.cpp)
target_link_libraries(test_record_production PRIVATE lockstep::spawner)
add_test(NAME test_record_production COMMAND test_record_production)
add_test(NAME test_record_symbols
    COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM} -DLIBRARY=$<TARGET_FILE:lockstep::lockstep>
        -DPRODUCTION=$<TARGET_FILE:test_record_production> -P ${CMAKE_CURRENT_SOURCE_DIR}/symbols.cmake)
set_tests_properties(test_record_production test_record_symbols PROPERTIES TIMEOUT 60)
