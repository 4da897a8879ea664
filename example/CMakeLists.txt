foreach(topic simulation command demo tutorial time recording operators network serve races)
    add_subdirectory(${topic})
endforeach()
