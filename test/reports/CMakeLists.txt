lockstep_add_test(test_reports
    symbols.cpp)
