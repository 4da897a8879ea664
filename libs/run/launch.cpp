#include "run/launch.hpp"

#include <lockstep/detail/core/quote.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <tuple>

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

owned_descriptor::owned_descriptor(int opened, std::string_view what)
    : number_(above_standard_streams(checked(opened, what)))
{}

owned_descriptor::~owned_descriptor()
{
    ::close(number_);
}

open_channel::open_channel(const launcher& program, const request& asked, const detail::script& wanted,
                           std::span<const sim::object_use> known)
    : program_(program), file_(::memfd_create("lockstep", MFD_CLOEXEC), "make a file in memory")
{
    checked(::ftruncate(descriptor(), sizeof(channel)), "size a file in memory");
    void* const memory = ::mmap(nullptr, sizeof(channel), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor(), 0);
    checked(memory == MAP_FAILED ? -1 : 0, "map a file in memory");
    shared_ = static_cast<channel*>(memory);
    shared_->command = ::getpid();
    shared_->commands_descriptor = descriptor();
    shared_->preload.assign(program.preload());
    reset(asked, wanted, known);
}

void open_channel::reset(const request& asked, const detail::script& wanted,
                         std::span<const sim::object_use> known) noexcept
{
    static_cast<run_state&>(*shared_) = {};
    shared_->asked = asked;
    shared_->run.begin(asked.rules);
    shared_->run.choices.clear();
    shared_->wrapper_script.assign(program_.file().is_script ? std::string_view(program_.file().path) : "");
    shared_->timeline.front() = '\0';
    shared_->steps.clear();
    shared_->found_uses.clear();
    shared_->script.assign(wanted.choices);
    shared_->scripted_turns.assign(wanted.turns);
    shared_->scripts_rest = wanted.rest;
    shared_->known_uses.assign(known);
}

open_channel::~open_channel()
{
    ::munmap(shared_, sizeof(channel));
}

launcher::launcher(std::vector<std::string> words)
    : words_(std::move(words)), file_(find_program(words_.front())), preload_(find_preload())
{}

prepared_exec::prepared_exec(const launcher& program, const open_channel& shared)
    : path_(program.file().path.c_str()),
      channel_(shared.descriptor()),
      environment_(environ, program.preload(), channel_),
      complaint_("lockstep: cannot run " + detail::quote(path_) + ": ")
{
    for (const std::string& word : program.words())
        words_.push_back(const_cast<char*>(word.c_str()));
    words_.push_back(nullptr);
}

void prepared_exec::become_program() const noexcept
{
    ::fcntl(channel_, F_SETFD, 0);
    turn_off_address_randomisation();
    ::execve(path_, words_.data(), environment_.entries());

    const auto piece = [](const char* text) { return iovec{const_cast<char*>(text), std::strlen(text)}; };
    const std::array line{piece(complaint_.c_str()), piece(std::strerror(errno)), piece(".\n")};
    std::ignore = ::writev(STDERR_FILENO, line.data(), line.size());
    ::_exit(exit_code::cannot_run);
}

} // namespace lockstep::run
