# In the batch of the simulated machine, which needs the same standard headers.
lockstep_add_sources(sim
    address.cpp
    ip_socket.cpp
    local_socket.cpp
    path.cpp
    port_table.cpp
    socket.cpp
    socket_options.cpp
    tcp_connection.cpp
    tcp_socket.cpp
    tcp_wire.cpp
    traffic.cpp
    udp_socket.cpp
    world.cpp)
