foreach(topic simulation command demo time recording operators network serve races)
    add_subdirectory(${topic})
endforeach()
