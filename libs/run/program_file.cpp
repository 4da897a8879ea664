#include "run/program_file.hpp"

#include "run/channel.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <link.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

namespace lockstep::run {
namespace {

bool can_be_run(const std::string& path)
{
    std::error_code unknown;
    return std::filesystem::is_regular_file(path, unknown) && ::access(path.c_str(), X_OK) == 0;
}

std::string search_path(const std::string& name)
{
    const char* const folders = std::getenv("PATH");
    std::istringstream list(folders != nullptr ? folders : "/bin:/usr/bin");
    for (std::string folder; std::getline(list, folder, ':');)
        if (std::string path = (folder.empty() ? "." : folder) + '/' + name; can_be_run(path))
            return path;
    throw launch_error(exit_code::not_found, "there is no program " + detail::quote(name) +
                                                 " on the PATH.\nIf it is in this folder, put ./ before its name.");
}

template <class Part>
Part read_part(std::istream& file, std::uint64_t offset)
{
    Part part{};
    file.seekg(static_cast<std::streamoff>(offset)).read(reinterpret_cast<char*>(&part), sizeof part);
    return part;
}

bool names_a_loader(std::istream& file, const ElfW(Ehdr) & header)
{
    for (std::uint64_t index = 0; index < header.e_phnum; ++index)
        if (read_part<ElfW(Phdr)>(file, header.e_phoff + index * header.e_phentsize).p_type == PT_INTERP)
            return true;
    return false;
}

bool gains_privileges(const std::string& path)
{
    struct stat status{};
    ::stat(path.c_str(), &status);
    return ((status.st_mode & S_ISUID) != 0 && status.st_uid != ::getuid()) ||
           ((status.st_mode & S_ISGID) != 0 && status.st_gid != ::getgid()) ||
           (::getuid() != 0 && ::getxattr(path.c_str(), "security.capability", nullptr, 0) > 0);
}

/// Empty if there is none.
std::string_view obstacle_in(const std::string& path)
{
    std::ifstream file(path, std::ios::binary);
    if (!can_be_run(path) || !file)
        return "is no file that you may read and execute";

    const auto header = read_part<ElfW(Ehdr)>(file, 0);
    if (std::memcmp(header.e_ident, "#!", 2) == 0)
        return "is a script, and the programs that it starts would not be simulated.\nPut lockstep in front of the "
               "test program, inside the script";
    if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return "is no program";

    std::ifstream own_file("/proc/self/exe", std::ios::binary);
    if (const auto own = read_part<ElfW(Ehdr)>(own_file, 0);
        header.e_ident[EI_CLASS] != own.e_ident[EI_CLASS] || header.e_machine != own.e_machine)
        return "was built for another processor than lockstep was";
    if (!names_a_loader(file, header))
        return "is linked statically, so its calls to the C library cannot be replaced.\nLink it without -static";
    if (gains_privileges(path))
        return "gains privileges when it starts, so the loader would not preload the simulation.\nRun a copy of it";
    return {};
}

} // namespace

std::string find_program(const std::string& name)
{
    std::string path = name.find('/') != std::string::npos ? name : search_path(name);
    if (::access(path.c_str(), F_OK) != 0)
        throw launch_error(exit_code::not_found,
                           "cannot find the program " + detail::quote(path) + ": " + std::strerror(errno) + '.');
    if (const std::string_view obstacle = obstacle_in(path); !obstacle.empty())
        throw launch_error(exit_code::cannot_run, detail::quote(path) + ' ' + std::string(obstacle) + '.');
    return path;
}

} // namespace lockstep::run
