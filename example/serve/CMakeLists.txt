if(LOCKSTEP_STANDALONE_ASIO OR Boost_VERSION VERSION_LESS 1.88)
    lockstep_skip("the Boost.MQTT5 example: it needs the Asio of Boost 1.88 or later")
endif()
lockstep_add_test(example_serve mqtt.cpp serve.cpp)
