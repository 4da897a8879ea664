// For libFuzzer: any text is either refused with a parse_error, or drawn as text that means the same.
#include "marbles/draw.hpp"
#include "marbles/parse.hpp"

#include <lockstep/parse_error.hpp>

#include <cstdlib>

namespace {

using namespace lockstep::marbles;

void check(std::string_view text, const alphabet& symbols, const alphabet& other, std::optional<std::size_t> input)
{
    timeline line;
    try {
        line = parse(text, symbols, input);
    } catch (const lockstep::parse_error&) {
        return;
    }
    if (parse(draw(line, symbols), symbols) != line || parse(draw(line, other), other) != line)
        std::abort();
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size)
{
    static const alphabet ascii(lockstep::theme::ascii());
    static const alphabet emoji(lockstep::theme::emoji());
    check({data, size}, ascii, emoji, std::nullopt);
    check({data, size}, emoji, ascii, size % 2 == 0 ? std::nullopt : std::optional<std::size_t>(0));
    return 0;
}
