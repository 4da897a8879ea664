foreach(part core record serve marbles net explore reports frameworks)
    add_subdirectory(${part})
endforeach()
