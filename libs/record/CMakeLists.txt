target_sources(lockstep PRIVATE
    idle_watch.cpp
    operation_task.cpp
    recorder.cpp
    records.cpp
    strand_core.cpp
    sync_executor.cpp
    time_source.cpp
    with_timeout.cpp)
