#pragma once

// Comes first in each public header that needs C++20. An #error would be followed by pages of others, where a missing
// file ends the compilation.
#if __cplusplus < 202002L
#include "lockstep: compile this file with -std=c++20. Only the test needs that: the code under test can stay C++17"
#endif
