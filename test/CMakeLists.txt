foreach(part core record marbles net explore frameworks)
    add_subdirectory(${part})
endforeach()
