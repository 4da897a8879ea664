#pragma once

#include <unistd.h>

#include <cstdio>
#include <functional>
#include <memory>
#include <string>

/// What `body`, which must not throw, prints to the standard error.
inline std::string standard_error_of(const std::function<void()>& body)
{
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::tmpfile(), &std::fclose);
    const int original = ::dup(STDERR_FILENO);
    ::dup2(::fileno(file.get()), STDERR_FILENO);
    body();
    ::dup2(original, STDERR_FILENO);
    ::close(original);

    std::string text(static_cast<std::size_t>(::lseek(::fileno(file.get()), 0, SEEK_END)), '\0');
    return ::pread(::fileno(file.get()), text.data(), text.size(), 0) >= 0 ? text : "unreadable";
}
