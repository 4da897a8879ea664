#include "run/output_files.hpp"

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/error.hpp>

#include <filesystem>

namespace lockstep::run {
namespace {

/// To empty it would destroy the program, or the other record.
void refuse_same_file(const std::string& record, const std::string& other, const std::string& problem)
{
    std::error_code unknown;
    if (!record.empty() && !other.empty() && !std::filesystem::is_character_file(record, unknown) &&
        (std::filesystem::equivalent(record, other, unknown) ||
         std::filesystem::weakly_canonical(std::filesystem::absolute(record), unknown) ==
             std::filesystem::weakly_canonical(std::filesystem::absolute(other), unknown)))
        throw usage_error(problem + ", " + detail::quote(record) + ".\nGive it a file of its own.");
}

} // namespace

void check_output_files(const arguments& asked, const std::string& program_path)
{
    refuse_same_file(asked.trace_path, asked.pcap_path, "--trace names the same file as --pcap");
    for (const auto& [flag, path] : {std::pair("--trace", asked.trace_path), std::pair("--pcap", asked.pcap_path),
                                     std::pair("--junit", asked.junit_path)}) {
        refuse_same_file(path, program_path, flag + std::string(" would overwrite the program"));
        refuse_same_file(path, asked.replay_path, flag + std::string(" would overwrite the replay string"));
        for (const std::string& word : std::span(asked.program).subspan(1))
            if (std::error_code unknown; std::filesystem::is_regular_file(word, unknown))
                refuse_same_file(path, word, flag + std::string(" would overwrite an argument of the program"));
    }
}

} // namespace lockstep::run
