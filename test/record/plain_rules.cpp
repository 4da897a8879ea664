// The rules that need no context: cycles, cancellations and escapes.
#include "record/wait_graph.hpp"

#include <lockstep/detail/core/cancellation.hpp>
#include <lockstep/detail/record/describe_task.hpp>

#include <boost/asio/error.hpp>
#include <boost/nowide/utf/utf.hpp>
#include <boost/test/unit_test.hpp>

using namespace lockstep::detail;
using namespace std::string_literals;

namespace {

std::string cycle(const wait_graph<char>& graph, char start, certainty at_least = certainty::certain)
{
    const std::vector<char> path = graph.cycle_from(start, at_least);
    return {path.begin(), path.end()};
}

wait_graph<char> graph_of(std::initializer_list<std::string_view> edges)
{
    wait_graph<char> graph;
    for (const std::string_view edge : edges)
        graph.add(edge[0], edge[1], certainty::certain);
    return graph;
}

} // namespace

BOOST_AUTO_TEST_SUITE(plain_rules)

BOOST_AUTO_TEST_CASE(a_cycle_is_given_from_its_start_without_dead_ends)
{
    const auto graph = graph_of({"ax", "ab", "bx", "bc", "ca", "ss"});
    BOOST_TEST(cycle(graph, 'a') == "abc");
    BOOST_TEST(cycle(graph, 'c') == "cab");
    BOOST_TEST(cycle(graph, 's') == "s");
    BOOST_TEST(cycle(graph, 'x').empty());
}

BOOST_AUTO_TEST_CASE(to_wait_for_a_cycle_is_not_to_be_in_it)
{
    BOOST_TEST(cycle(graph_of({"ab", "bc", "cb"}), 'a').empty());
}

BOOST_AUTO_TEST_CASE(a_cycle_is_as_certain_as_its_weakest_link)
{
    auto graph = graph_of({"ab"});
    BOOST_TEST(graph.add('b', 'a', certainty::possible));
    BOOST_TEST(!graph.add('b', 'a', certainty::possible));
    BOOST_TEST(cycle(graph, 'a').empty());
    BOOST_TEST(cycle(graph, 'a', certainty::possible) == "ab");
}

BOOST_AUTO_TEST_CASE(a_released_node_is_still_waited_for_and_a_removed_one_is_not)
{
    auto graph = graph_of({"ab", "ba"});
    graph.release('b');
    BOOST_TEST(cycle(graph, 'a').empty());
    graph.add('b', 'a', certainty::certain);
    BOOST_TEST(cycle(graph, 'a') == "ab");
    graph.remove('b');
    BOOST_TEST(graph.add('b', 'a', certainty::certain));
    BOOST_TEST(cycle(graph, 'a').empty());
}

BOOST_AUTO_TEST_CASE(a_cancellation_is_known_however_it_is_wrapped)
{
    namespace asio = boost::asio;
    using boost::system::error_code;
    const std::vector<std::pair<error_code, bool>> table{{asio::error::operation_aborted, true},
                                                         {asio::experimental::error::channel_cancelled, true},
                                                         {std::make_error_code(std::errc::operation_canceled), true},
                                                         {std::error_code(ECANCELED, std::system_category()), true},
                                                         {asio::experimental::error::channel_closed, false},
                                                         {asio::error::connection_aborted, false},
                                                         {error_code(), false}};
    for (const auto& [code, cancels] : table) {
        const std::exception_ptr thrown = std::make_exception_ptr(boost::system::system_error(code));
        BOOST_TEST(is_cancellation(code) == cancels);
        BOOST_TEST(is_cancellation(thrown) == cancels);
        BOOST_TEST(is_cancellation(std::make_exception_ptr(std::system_error(code))) == cancels);
        BOOST_TEST(is_cancellation(std::make_exception_ptr(asio::multiple_exceptions(thrown))) == cancels);
    }
    BOOST_TEST(!is_cancellation(std::exception_ptr()));
    BOOST_TEST(!is_cancellation(std::make_exception_ptr(std::runtime_error("Operation canceled"))));
}

lockstep::code_location in_an_odd_file();

BOOST_AUTO_TEST_CASE(no_control_character_and_no_bad_byte_gets_into_a_message)
{
    BOOST_TEST(quote("é漢\"\\") == R"("é漢\"\\")");
    BOOST_TEST(quote("\u009B2J\xff\xe2\x82") == R"("\xc2\x9b2J\xff\xe2\x82")");
    BOOST_TEST(quote("\xc0\x9b\xed\xa0\x80\x7f\u2028") == R"("\xc0\x9b\xed\xa0\x80\x7f\xe2\x80\xa8")");
    BOOST_TEST(escaped_lines("a\x1b\n\n\"b\r") == "a\\x1b\n\n\"b\\x0d");
    BOOST_TEST(describe_task("\x9b", in_an_odd_file()) == R"(task "\x9b" (\xc2\x85.cpp:7))");
}

BOOST_AUTO_TEST_CASE(utf8_is_decoded_as_boost_nowide_does)
{
    namespace utf = boost::nowide::utf;
    constexpr std::array<unsigned char, 8> edges{0x00, 0x7F, 0x80, 0x8F, 0x90, 0x9F, 0xBF, 0xC0};
    int differences = 0;
    for (unsigned start = 0; start < 0x10000; ++start) {
        for (std::size_t rest = 0; rest < edges.size(); ++rest) {
            const std::array bytes{static_cast<char>(start >> 8), static_cast<char>(start),
                                   static_cast<char>(edges[rest]), static_cast<char>(edges[(start + rest) % 8])};
            const std::size_t size = 1 + (start / 8 + rest) % 5 * 3 / 4;
            const char* next = bytes.data();
            const utf::code_point wanted = utf::utf_traits<char>::decode(next, bytes.data() + size);
            const code_point got = first_code_point({bytes.data(), size});
            const bool is_valid = wanted != utf::illegal && wanted != utf::incomplete;
            differences += is_valid ? got.value != wanted || bytes.data() + got.size != next : got.size != 0;
        }
    }
    BOOST_TEST(differences == 0);
}

BOOST_AUTO_TEST_CASE(each_notation_has_its_own_escapes)
{
    const std::string text = "<&>\n\0\u009B\xff"s;
    BOOST_TEST(escaped(text, notation::cpp) == "<&>\\n\\000\\u009B\\377");
    BOOST_TEST(escaped(text, notation::xml) == "&lt;&amp;&gt;\\n\\000\\u009B\\377");
    BOOST_TEST(escaped(text, notation::json) == "<&>\\n\\u0000\\u009B\\uFFFD");
}

lockstep::code_location in_an_odd_file()
{
#line 7 "dir/\302\205.cpp"
    return LOCKSTEP_CURRENT_LOCATION;
}

BOOST_AUTO_TEST_SUITE_END()
