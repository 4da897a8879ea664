lockstep_add_test(test_reports
    exceptions.cpp
    pictures.cpp
    symbols.cpp
    waits.cpp)
