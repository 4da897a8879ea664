foreach(part core record marbles net explore)
    add_subdirectory(${part})
endforeach()
