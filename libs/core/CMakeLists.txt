target_sources(lockstep PRIVATE
    asio_adapter/host_contexts.cpp
    asio_adapter/reactor_port.cpp
    asio_adapter/resolver_port.cpp
    asio_adapter/scheduler_port.cpp
    asio_adapter/timer_table.cpp
    driver.cpp
    hold_registry.cpp
    network.cpp
    random_policy.cpp
    reports.cpp
    test_context.cpp
    trace.cpp
    variation.cpp
    yield.cpp)
