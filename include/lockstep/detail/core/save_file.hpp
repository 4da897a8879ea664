#pragma once

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>

#include <cerrno>
#include <fstream>
#include <string>
#include <string_view>
#include <system_error>

namespace lockstep::detail {

/// Replaces the file at `path`. Throws `error` if it cannot, and there calls the contents `what`.
inline void save_file(const std::string& path, std::string_view what, std::string_view contents)
{
    errno = 0;
    std::ofstream file(path, std::ios::binary);
    file << contents;
    file.close();
    if (!file)
        throw error("cannot write " + std::string(what) + " to " + quote(path) + ": " +
                    std::generic_category().message(errno) +
                    ".\nName a file in a folder that exists and can be written to.");
}

} // namespace lockstep::detail
