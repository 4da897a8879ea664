foreach(topic demo time recording operators network races)
    add_subdirectory(${topic})
endforeach()
