check: consumer_test
	./consumer_test

consumer_test: ../consumer_test.cpp
	$(CXX) -std=c++20 -DBOOST_TEST_DYN_LINK $< $(shell pkg-config --cflags --libs lockstep) -lboost_unit_test_framework -o $@
