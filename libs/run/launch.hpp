#pragma once

#include "run/channel.hpp"
#include "run/program_environment.hpp"
#include "run/program_file.hpp"

#include <span>
#include <string>
#include <string_view>

namespace lockstep::run {

/// Returns the result of a C call, or throws `error` if that is negative.
int checked(int result, std::string_view what);

/// Closes a new descriptor in the end. A program does not inherit it unless it is told to.
class owned_descriptor
{
public:
    /// `opened` is the result of a C call that was to do `what`.
    owned_descriptor(int opened, std::string_view what);
    owned_descriptor(const owned_descriptor&) = delete;
    owned_descriptor& operator=(const owned_descriptor&) = delete;
    ~owned_descriptor();

    [[nodiscard]] int number() const noexcept { return number_; }

private:
    int number_;
};

class launcher;

/// The command's end of a `channel`.
class open_channel
{
public:
    open_channel(const launcher& program, const request& asked, const detail::script& wanted,
                 std::span<const sim::object_use> known = {});
    open_channel(const open_channel&) = delete;
    open_channel& operator=(const open_channel&) = delete;
    ~open_channel();

    /// Makes it as if it had been opened with these.
    void reset(const request& asked, const detail::script& wanted, std::span<const sim::object_use> known) noexcept;

    [[nodiscard]] const channel* operator->() const noexcept { return shared_; }
    [[nodiscard]] server_state& server() noexcept { return shared_->server; }
    [[nodiscard]] int descriptor() const noexcept { return file_.number(); }

private:
    const launcher& program_;
    owned_descriptor file_;
    channel* shared_;
};

/// A program that is ready to be started with the simulation in it, any number of times.
class launcher
{
public:
    /// Throws `launch_error` as `find_program` does, or `error` if the library to preload is missing.
    explicit launcher(std::vector<std::string> words);

    [[nodiscard]] const std::vector<std::string>& words() const noexcept { return words_; }
    [[nodiscard]] const program_file& file() const noexcept { return file_; }
    [[nodiscard]] const std::string& preload() const noexcept { return preload_; }

private:
    std::vector<std::string> words_;
    program_file file_;
    std::string preload_;
};

/// One start of a program, with all that allocates done beforehand.
class prepared_exec
{
public:
    prepared_exec(const launcher& program, const open_channel& shared);

    /// Makes this process the program. If it cannot, it says why and exits. The child of a `vfork` may call it.
    [[noreturn]] void become_program() const noexcept;

private:
    const char* path_;
    int channel_;
    std::vector<char*> words_;
    simulated_environment environment_;
    std::string complaint_;
};

} // namespace lockstep::run
