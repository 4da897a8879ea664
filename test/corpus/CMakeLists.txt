add_library(test_corpus_posix OBJECT posix_scenarios.cpp)
target_compile_features(test_corpus_posix PUBLIC cxx_std_20)
target_link_libraries(test_corpus_posix PUBLIC Threads::Threads)

add_executable(test_corpus linked_scenarios.cpp main.cpp)
set_target_properties(test_corpus PROPERTIES UNITY_BUILD ${LOCKSTEP_UNITY_BUILD})
target_compile_options(test_corpus PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>) # see lockstep_add_test
target_link_libraries(test_corpus PRIVATE test_corpus_posix lockstep::lockstep)

add_executable(test_corpus_subject subject.cpp)
target_link_libraries(test_corpus_subject PRIVATE test_corpus_posix)

function(lockstep_check_corpus runner)
    add_test(NAME test_corpus_${runner} COMMAND test_corpus ${CMAKE_CURRENT_SOURCE_DIR}/corpus.txt check ${runner})
    set_tests_properties(test_corpus_${runner} PROPERTIES TIMEOUT 900 ENVIRONMENT "${ARGN}")
endfunction()

lockstep_check_corpus(context)
lockstep_check_corpus(simulation)

string(TOUPPER "${CMAKE_BUILD_TYPE}" build_type)
if(NOT TARGET lockstep::command)
    lockstep_skip("the replay strings of the lockstep command: there is no Boost.Program_options for this toolchain")
elseif("${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${build_type}}" MATCHES -fsanitize)
    lockstep_skip("the replay strings of the lockstep command: it counts a sanitizer's calls as the program's")
else()
    add_dependencies(test_corpus_subject lockstep_command)
    lockstep_check_corpus(command
        CORPUS_COMMAND=$<TARGET_FILE:lockstep::command> CORPUS_SUBJECT=$<TARGET_FILE:test_corpus_subject>)
endif()
