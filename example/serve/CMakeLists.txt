lockstep_add_test(example_serve mqtt.cpp serve.cpp)
if(Boost_VERSION VERSION_LESS 1.88)
    lockstep_skip("the Boost.MQTT5 example: it needs Boost 1.88, and this is ${Boost_VERSION}")
endif()
