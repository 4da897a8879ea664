target_sources(lockstep PRIVATE
    idle_watch.cpp
    operation_task.cpp
    recorder.cpp
    records.cpp
    time_source.cpp)
