#include "run/program_file.hpp"

#include "run/channel.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <fcntl.h>
#include <link.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cstring>

/// The linker's name for the header of the module that this code is in.
extern "C" __attribute__((visibility("hidden"))) const ElfW(Ehdr) __ehdr_start;

namespace lockstep::run {
namespace {

bool can_be_run(const std::string& path) noexcept
{
    struct stat status{};
    return ::stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode) && ::access(path.c_str(), X_OK) == 0;
}

class file_reader
{
public:
    explicit file_reader(const std::string& path) noexcept : descriptor_(::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {}
    file_reader(const file_reader&) = delete;
    file_reader& operator=(const file_reader&) = delete;
    ~file_reader() { ::close(descriptor_); }

    [[nodiscard]] bool is_open() const noexcept { return descriptor_ >= 0; }

    /// Zeros where the file ends.
    template <class Part>
    [[nodiscard]] Part read(std::uint64_t offset) const noexcept
    {
        Part part{};
        return ::pread(descriptor_, &part, sizeof part, static_cast<off_t>(offset)) >= 0 ? part : Part{};
    }

private:
    int descriptor_;
};

bool names_a_loader(const file_reader& file, const ElfW(Ehdr) & header) noexcept
{
    for (std::uint64_t index = 0; index < header.e_phnum; ++index)
        if (file.read<ElfW(Phdr)>(header.e_phoff + index * header.e_phentsize).p_type == PT_INTERP)
            return true;
    return false;
}

bool gains_privileges(const std::string& path) noexcept
{
    struct stat status{};
    ::stat(path.c_str(), &status);
    return ((status.st_mode & S_ISUID) != 0 ? status.st_uid : ::geteuid()) != ::getuid() ||
           ((status.st_mode & S_ISGID) != 0 ? status.st_gid : ::getegid()) != ::getgid() ||
           (::getuid() != 0 && ::getxattr(path.c_str(), "security.capability", nullptr, 0) > 0);
}

/// Empty if there is none.
std::string_view obstacle_in(const std::string& path, const file_reader& file, const ElfW(Ehdr) & header) noexcept
{
    if (header.e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] || header.e_machine != __ehdr_start.e_machine)
        return "was built for another processor than lockstep was";
    if (!names_a_loader(file, header))
        return "is linked statically, so its calls to the C library cannot be replaced.\nLink it without -static. If "
               "it is the loader, name the program itself";
    if (gains_privileges(path))
        return "gains privileges when it starts, so the loader would not preload the simulation.\nRun a copy of it";
    return {};
}

std::string interpreter_of(const file_reader& script)
{
    const auto start = script.read<std::array<char, 256>>(2);
    std::string_view line(start.data(), ::strnlen(start.data(), start.size()));
    line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size()));
    return std::string(line.substr(0, line.find_first_of(" \t\n")));
}

program_file inspect(const std::string& path, int interpreters_left)
{
    constexpr const char* forbidden = "is no file that you may read and execute";
    if (!can_be_run(path))
        return {.path = path, .obstacle = forbidden, .is_broken = true};
    const file_reader file(path);
    if (!file.is_open())
        return {.path = path, .obstacle = forbidden};

    const auto header = file.read<ElfW(Ehdr)>(0);
    if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) == 0)
        return {.path = path, .obstacle = std::string(obstacle_in(path, file, header))};
    if (std::memcmp(header.e_ident, "#!", 2) != 0 || interpreters_left == 0) // execvp() hands such a file to the shell
        return {.path = path, .is_script = true, .obstacle = "is no program", .is_broken = true};

    program_file found = inspect(interpreter_of(file), interpreters_left - 1);
    if (!found.obstacle.empty())
        found.obstacle = "is a script for " + detail::quote(found.path) + ", which " + found.obstacle;
    found.path = path;
    found.is_script = true;
    return found;
}

} // namespace

program_file inspect_program(const std::string& path)
{
    constexpr int most_interpreters = 5; // as in Linux
    return inspect(path, most_interpreters);
}

std::optional<std::string> search_path(const std::string& name)
{
    if (name.find('/') != std::string::npos)
        return name;
    const char* const list = std::getenv("PATH");
    const std::string_view folders = list != nullptr ? list : "/bin:/usr/bin";
    for (std::size_t start = 0, end = 0; start <= folders.size(); start = end + 1) {
        end = std::min(folders.find(':', start), folders.size());
        if (std::string path = std::string(end == start ? "." : folders.substr(start, end - start)) + '/' + name;
            can_be_run(path))
            return path;
    }
    return std::nullopt;
}

program_file find_program(const std::string& name)
{
    const std::optional<std::string> path = search_path(name);
    if (!path)
        throw launch_error(exit_code::not_found, "there is no program " + detail::quote(name) +
                                                     " on the PATH.\nIf it is in this folder, put ./ before its name.");
    if (::access(path->c_str(), F_OK) != 0)
        throw launch_error(exit_code::not_found,
                           "cannot find the program " + detail::quote(*path) + ": " + std::strerror(errno) + '.');
    program_file found = inspect_program(*path);
    if (!found.obstacle.empty())
        throw launch_error(exit_code::cannot_run, detail::quote(*path) + ' ' + found.obstacle + '.');
    return found;
}

} // namespace lockstep::run
