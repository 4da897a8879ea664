if(LOCKSTEP_STANDALONE_ASIO)
    lockstep_skip("the examples of Beast's HTTP and WebSocket: Beast needs Boost.Asio")
    set(service http_without_beast.cpp)
else()
    set(service http_service.cpp)
    set(beast_tests http.cpp websocket.cpp)

    add_library(example_http_without_beast OBJECT EXCLUDE_FROM_ALL http_without_beast.cpp) # gives clang-tidy its flags
    target_link_libraries(example_http_without_beast PRIVATE example_http)
endif()

# Ordinary Asio code: it neither includes nor links lockstep.
add_library(example_http SHARED ${service})
target_include_directories(example_http PUBLIC .)
target_compile_features(example_http PUBLIC cxx_std_20)
target_link_libraries(example_http PUBLIC Boost::headers Threads::Threads)

lockstep_add_test(example_network ${beast_tests} reconnect.cpp)
target_link_libraries(example_network PRIVATE example_http)

find_package(OpenSSL QUIET)
if(OpenSSL_FOUND)
    lockstep_add_test(example_tls tls.cpp)
    target_link_libraries(example_tls PRIVATE OpenSSL::SSL)
else()
    lockstep_skip("the TLS example: OpenSSL was not found")
endif()
