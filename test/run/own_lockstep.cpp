// A program that links lockstep, to be put behind the command all the same.

#include <lockstep/simulation.hpp>

#include <iostream>
#include <thread>

int main()
{
    const lockstep::simulation sim;
    std::thread([] { std::this_thread::sleep_for(std::chrono::hours(1)); }).join();
    std::cout << "slept " << sim.elapsed().count() << " ns\n";
}
