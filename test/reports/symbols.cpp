#include "symbols/frame.hpp"
#include "symbols/stack.hpp"

#include <boost/test/unit_test.hpp>

#include <csignal>
#include <functional>
#include <string>

namespace symbols = lockstep::symbols;

namespace {

symbols::stack captured;

void capture(int)
{
    captured = symbols::this_stack();
}

std::string short_name(std::string_view demangled)
{
    return symbols::name(demangled).text();
}

struct caller
{
    static constexpr int line = __LINE__ + 3;
    [[gnu::noinline]] static symbols::stack through_a_function_object()
    {
        const symbols::stack calls = std::function<symbols::stack()>(symbols::this_stack)();
        return calls;
    }
};

} // namespace

BOOST_AUTO_TEST_SUITE(naming_addresses)

BOOST_AUTO_TEST_CASE(a_name_keeps_only_its_scopes)
{
    BOOST_TEST(short_name("std::vector<int> app::load<a<b>, (c)1>(int, d<e>) const [clone .cold]") == "app::load");
    BOOST_TEST(short_name("(anonymous namespace)::workers::~workers()") == "workers::~workers");
    BOOST_TEST(short_name("app::(anonymous namespace)::title[abi:cxx11]()") == "app::title");
    BOOST_TEST(short_name("decltype ((a)->b>(c)) f<std::enable_if<(1)<(2), void> >()") == "f");
    BOOST_TEST(short_name("bool point::operator< <int>(int)") == "point::operator<");
    BOOST_TEST(short_name("handle::operator bool() const") == "handle::operator bool");
    BOOST_TEST(short_name("main.cold") == "main");
}

BOOST_AUTO_TEST_CASE(a_lambda_is_named_by_the_function_around_it)
{
    BOOST_TEST(short_name("dog::arm(int) const::{lambda(int)#1}::operator()(int) const") == "the lambda in dog::arm");
    BOOST_TEST(short_name("auto dog::arm()::$_0::operator()<int>(int) const") == "the lambda in dog::arm");
    BOOST_TEST(short_name("dog::arm()::'lambda0'(int)::operator()(int) const") == "the lambda in dog::arm");
    BOOST_TEST(short_name("$_1::operator()()") == "a lambda");
}

BOOST_AUTO_TEST_CASE(a_name_that_is_cut_short_anywhere_is_still_read)
{
    const std::string whole = "void a::b<c<(d)1, e::{lambda(f<g>)#1}>, h::operator<<>::operator()(i[2]) [clone .x]";
    for (std::size_t size = 0; size <= whole.size(); ++size) {
        const std::string part = whole.substr(0, size);
        BOOST_TEST(short_name(part).size() <= size);
        BOOST_TEST(symbols::types_within(part).size() <= 3U);
    }
}

BOOST_AUTO_TEST_CASE(a_symbol_too_long_for_the_runtime_gives_its_leading_scopes)
{
    const std::string mangled = "_ZN3app7session4readI" + std::string(5000, 'i') + "EEvv";
    BOOST_TEST(short_name(symbols::demangle_symbol(mangled.c_str())) == "app::session::read");
}

BOOST_AUTO_TEST_CASE(a_lambda_is_found_in_a_symbol_too_long_for_the_runtime)
{
    const std::string mangled = "_ZN5boost4asio2opILm12E" + std::string(5000, 'i') + "S1A_ZN3dog3armEvEUlvE_EEvv";
    const std::vector<symbols::name> found = symbols::types_within_symbol(mangled);
    BOOST_TEST_REQUIRE(found.size() == 1U);
    BOOST_TEST(found.front().text() == "the lambda in dog::arm");
}

BOOST_AUTO_TEST_CASE(a_member_with_a_constraint_is_not_taken_for_its_class)
{
    BOOST_TEST(symbols::unqualified_name("_ZN4asio5timerIiE10async_waitITkNS_5tokenEiEEvT_") == "async_wait");
}

BOOST_AUTO_TEST_CASE(a_library_function_is_spelt_as_in_its_manual)
{
    BOOST_TEST(symbols::name("boost::asio::io_context::run()").brief() == "io_context::run");
    BOOST_TEST(symbols::name("std::lock_guard<std::mutex>::lock_guard(std::mutex&)").brief() == "lock_guard");
    BOOST_TEST(symbols::name("std::__basic_future<int>::wait() const").brief() == "future::wait");
    BOOST_TEST(symbols::name("std::_V2::condition_variable_any::wait()").brief() == "condition_variable_any::wait");
}

BOOST_AUTO_TEST_CASE(the_place_is_the_innermost_frame_of_the_users)
{
    const symbols::stack calls = caller::through_a_function_object();

    const std::string place = symbols::place_of(calls);
    const std::string function = "caller::through_a_function_object";
    const bool has_lines = place.ends_with(')');
    BOOST_TEST(place == (has_lines ? function + " (symbols.cpp:" + std::to_string(caller::line) + ')' : function));
    BOOST_TEST(symbols::library_call_of(calls).ends_with("operator()"));
}

BOOST_AUTO_TEST_CASE(a_signal_handler_can_take_the_stack)
{
    const auto previous = std::signal(SIGUSR1, capture);
    std::raise(SIGUSR1);
    std::signal(SIGUSR1, previous);

    BOOST_TEST(symbols::place_of(captured).starts_with("capture"));
    BOOST_TEST(captured.size > 4U);
}

BOOST_AUTO_TEST_CASE(addresses_of_nothing_have_no_name)
{
    const symbols::stack nonsense{{0, 1, 4096, UINTPTR_MAX}, 4};
    BOOST_TEST(symbols::place_of(nonsense).empty());
    BOOST_TEST(symbols::library_call_of(nonsense).empty());
    BOOST_TEST(symbols::place_of({}).empty());
}

BOOST_AUTO_TEST_SUITE_END()
