// A program that links lockstep, to be put behind the command all the same.

#include <lockstep/simulation.hpp>

#include <iostream>
#include <thread>

int main()
{
    lockstep::simulate([](lockstep::simulation& first) { first.advance(std::chrono::hours(1)); });
    const lockstep::simulation sim;
    std::thread([] { std::this_thread::sleep_for(std::chrono::hours(1)); }).join();
    std::cout << "slept " << sim.elapsed().count() << " ns\n";
}
