foreach(part core record marbles net explore reports frameworks)
    add_subdirectory(${part})
endforeach()
