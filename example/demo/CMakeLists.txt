# Ordinary Asio code: it neither includes nor links lockstep.
add_library(example_uploader SHARED uploader.cpp)
target_include_directories(example_uploader PUBLIC .)
target_compile_features(example_uploader PUBLIC cxx_std_20)
target_link_libraries(example_uploader PUBLIC Boost::headers Threads::Threads)

add_executable(demo demo.cpp)
target_link_libraries(demo PRIVATE example_alarm_service example_http example_uploader lockstep::lockstep)
add_test(NAME example_demo COMMAND demo)
