# In the recorder's batch, since it needs the same headers and the same templates of Asio.
lockstep_add_sources(record
    byte_diff.cpp
    script_relay.cpp
    serve.cpp
    served_connection.cpp
    server_core.cpp
    test_link.cpp)
