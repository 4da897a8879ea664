#pragma once

#include "run/channel.hpp"

#include <span>
#include <string>
#include <string_view>

namespace lockstep::run {

/// Returns the result of a C call, or throws `error` if that is negative.
int checked(int result, std::string_view what);

/// A file in memory, which a program does not inherit unless it is told to.
class memory_file
{
public:
    memory_file();
    memory_file(const memory_file&) = delete;
    memory_file& operator=(const memory_file&) = delete;
    ~memory_file();

    [[nodiscard]] int descriptor() const noexcept { return descriptor_; }

    /// Its last `most` bytes.
    [[nodiscard]] std::string tail(std::size_t most) const;

private:
    int descriptor_;
};

/// The command's end of a `channel`.
class open_channel
{
public:
    open_channel(const request& asked, std::span<const detail::choice> script);
    open_channel(const open_channel&) = delete;
    open_channel& operator=(const open_channel&) = delete;
    ~open_channel();

    [[nodiscard]] const channel* operator->() const noexcept { return shared_; }
    [[nodiscard]] int descriptor() const noexcept { return file_.descriptor(); }

private:
    memory_file file_;
    channel* shared_;
};

/// A program that is ready to be started with the simulation in it, any number of times.
class launcher
{
public:
    /// Throws `launch_error` as `find_program` does, or `error` if the library to preload is missing.
    explicit launcher(std::vector<std::string> words);

    /// Makes this process the program. If it cannot, it says why and exits.
    [[noreturn]] void become_program(const open_channel& shared) const noexcept;

    [[nodiscard]] const std::string& path() const noexcept { return path_; }

private:
    std::vector<std::string> words_;
    std::string path_;
    std::string preload_;
};

} // namespace lockstep::run
