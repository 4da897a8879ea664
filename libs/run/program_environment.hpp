#pragma once

#include <string>
#include <string_view>
#include <vector>

// How a program is told to load the simulation, and how it forgets that again.
namespace lockstep::run {

/// The environment for an `exec` of a program that is to be simulated.
class simulated_environment
{
public:
    /// `plain` is what the program is to see, and may be null. `channel` is a descriptor that it inherits.
    simulated_environment(char* const* plain, std::string_view preload, int channel);
    simulated_environment(const simulated_environment&) = delete;
    simulated_environment& operator=(const simulated_environment&) = delete;

    [[nodiscard]] char* const* entries() const noexcept { return pointers_.data(); }

private:
    std::vector<std::string> entries_;
    std::vector<char*> pointers_;
};

/// Makes this process's environment the plain one again, so that its children stay real. Returns the channel, or -1.
int restore_plain_environment() noexcept;

/// For the calling thread's next `exec`. Code that orders or hashes by address would differ from run to run.
void turn_off_address_randomisation() noexcept;

} // namespace lockstep::run
