# Ordinary Beast code: it neither includes nor links lockstep.
add_library(example_http SHARED http_service.cpp)
target_include_directories(example_http PUBLIC .)
target_compile_features(example_http PUBLIC cxx_std_20)
target_link_libraries(example_http PUBLIC Boost::headers Threads::Threads)

lockstep_add_test(example_network
    http.cpp
    reconnect.cpp
    websocket.cpp)
target_link_libraries(example_network PRIVATE example_http)

find_package(OpenSSL QUIET)
if(OpenSSL_FOUND)
    lockstep_add_test(example_tls tls.cpp)
    target_link_libraries(example_tls PRIVATE OpenSSL::SSL)
else()
    lockstep_skip("the TLS example: OpenSSL was not found")
endif()
