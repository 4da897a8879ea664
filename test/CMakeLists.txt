foreach(part core sim record serve marbles net explore reports frameworks)
    add_subdirectory(${part})
endforeach()
