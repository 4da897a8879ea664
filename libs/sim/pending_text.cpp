#include "sim/pending_text.hpp"

#include <sstream>

namespace lockstep {

std::ostream& operator<<(std::ostream& out, const pending_work& work)
{
    if (work.lines.empty())
        return out << "  nothing is pending\n";
    for (const std::string& line : work.lines)
        out << "  " << line << '\n';
    return out;
}

std::string sim::counted(std::uint64_t count, std::string_view noun)
{
    return std::to_string(count) + ' ' + std::string(noun) + (count == 1 ? "" : "s");
}

std::string sim::with_pending(std::string_view problem, const pending_work& work, std::string_view remedy)
{
    std::ostringstream text;
    text << problem << '\n' << work;
    for (const std::string& note : work.notes)
        text << note << '\n';
    text << remedy;
    return text.str();
}

} // namespace lockstep
