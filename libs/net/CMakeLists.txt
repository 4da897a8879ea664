target_sources(lockstep PRIVATE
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
