lockstep_add_test(test_reports
    pictures.cpp
    symbols.cpp)
