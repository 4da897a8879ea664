#include "run/launch.hpp"

#include "run/program_file.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>

namespace lockstep::run {
namespace {

/// Its name for LD_PRELOAD. It lies beside the command in a build tree, and among the libraries once installed.
std::string find_preload()
{
    const std::filesystem::path here = std::filesystem::read_symlink("/proc/self/exe").parent_path();
    std::string path;
    for (const char* folder : {".", LOCKSTEP_PRELOAD_FOLDER}) {
        path = (here / folder / "liblockstep_preload.so").lexically_normal();
        if (::access(path.c_str(), R_OK) != 0)
            continue;
        if (path.find_first_of(" :$") == std::string::npos)
            return path;

        // LD_PRELOAD has no way to quote those. A debugger must be able to open the name too, so it is not /proc/self.
        const int descriptor = checked(::open(path.c_str(), O_RDONLY), "open the library to preload");
        return "/proc/" + std::to_string(::getpid()) + "/fd/" + std::to_string(descriptor);
    }
    throw error("the library to preload is missing: " + detail::quote(path) +
                ".\nInstall all of lockstep, and do not move the command by itself.");
}

void put_first(const char* variable, const std::string& entry)
{
    const char* const rest = std::getenv(variable);
    ::setenv(variable, (rest != nullptr ? entry + ':' + rest : entry).c_str(), 1);
}

/// With a standard stream closed, a new descriptor would take its place.
int above_standard_streams(int descriptor)
{
    if (descriptor > STDERR_FILENO)
        return descriptor;
    const int moved = checked(::fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1), "copy a descriptor");
    ::close(descriptor);
    return moved;
}

} // namespace

int checked(int result, std::string_view what)
{
    if (result < 0)
        throw error("cannot " + std::string(what) + ": " + std::strerror(errno) + '.');
    return result;
}

memory_file::memory_file()
    : descriptor_(above_standard_streams(checked(::memfd_create("lockstep", MFD_CLOEXEC), "make a file in memory")))
{}

memory_file::~memory_file()
{
    ::close(descriptor_);
}

std::string memory_file::tail(std::size_t most) const
{
    const auto size = static_cast<std::size_t>(std::max<off_t>(::lseek(descriptor_, 0, SEEK_END), 0));
    std::string text(std::min(size, most), '\0');
    const ssize_t count = ::pread(descriptor_, text.data(), text.size(), static_cast<off_t>(size - text.size()));
    text.resize(static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
    return text;
}

open_channel::open_channel(const request& asked, std::span<const detail::choice> script)
{
    checked(::ftruncate(descriptor(), sizeof(channel)), "size a file in memory");
    void* const memory = ::mmap(nullptr, sizeof(channel), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor(), 0);
    checked(memory == MAP_FAILED ? -1 : 0, "map a file in memory");
    shared_ = static_cast<channel*>(memory);
    shared_->asked = asked;
    shared_->script.size = std::min(script.size(), most_departures);
    std::ranges::copy(script.first(shared_->script.size), shared_->script.items.begin());
}

open_channel::~open_channel()
{
    ::munmap(shared_, sizeof(channel));
}

launcher::launcher(std::vector<std::string> words)
    : words_(std::move(words)), path_(find_program(words_.front())), preload_(find_preload())
{}

void launcher::become_program(const open_channel& shared) const noexcept
{
    ::fcntl(shared.descriptor(), F_SETFD, 0);
    ::setenv(channel_variable, std::to_string(shared.descriptor()).c_str(), 1);
    put_first(preload_variable, preload_);
    put_first(asan_variable, "verify_asan_link_order=0"); // the replacements go on to its interceptors

    // Code that orders or hashes by address would differ from run to run. Some sandboxes refuse this.
    constexpr unsigned long only_ask = 0xffff'ffff;
    ::personality(static_cast<unsigned long>(::personality(only_ask)) | ADDR_NO_RANDOMIZE);

    std::vector<char*> words;
    words.reserve(words_.size() + 1);
    for (const std::string& word : words_)
        words.push_back(const_cast<char*>(word.c_str()));
    words.push_back(nullptr);
    ::execv(path_.c_str(), words.data());

    const char* const reason = std::strerror(errno);
    std::fprintf(stderr, "lockstep: cannot run %s: %s.\n", detail::quote(path_).c_str(), reason);
    ::_exit(exit_code::cannot_run);
}

} // namespace lockstep::run
