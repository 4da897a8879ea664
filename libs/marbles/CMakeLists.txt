target_sources(lockstep PRIVATE
    alphabet.cpp
    characters.cpp
    compare.cpp
    consumer.cpp
    draw.cpp
    errors.cpp
    input_feed.cpp
    legend_table.cpp
    parse.cpp
    report.cpp
    svg.cpp
    validate.cpp)
