#include "run/channel.hpp"
#include "run/program_file.hpp"
#include "run/verbs.hpp"

#include <iostream>

int main(int count, char** words)
try {
    using namespace lockstep::run;
    const arguments asked = parse_arguments(std::vector<std::string>(words, words + count));
    if (asked.verb == verb::print)
        return std::cout << asked.text << std::flush ? 0 : exit_code::own_failure;
    return asked.verb == verb::run       ? run_program(asked)
           : asked.verb == verb::explore ? explore_program(asked)
                                         : test_program(asked);
} catch (const lockstep::run::launch_error& failure) {
    std::cerr << failure.output << failure.what() << '\n';
    return failure.exit_code;
} catch (const lockstep::error& failure) {
    std::cerr << failure.what() << '\n';
    return lockstep::run::exit_code::own_failure;
} catch (const std::exception& failure) {
    std::cerr << "lockstep: " << failure.what() << '\n';
    return lockstep::run::exit_code::own_failure;
}
