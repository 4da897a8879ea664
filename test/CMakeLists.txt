foreach(part core sim record serve marbles net explore reports frameworks run)
    add_subdirectory(${part})
endforeach()
