// Must not compile: see not_a_stream.cmake.
#include <lockstep/validate.hpp>

struct almost_a_stream
{
    boost::asio::awaitable<int> next();
};

bool check()
{
    return static_cast<bool>(lockstep::validate({"a|"}, [](lockstep::diagram&) { return almost_a_stream(); }, "a|"));
}
