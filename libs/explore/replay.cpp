// Replay strings, format 1: "ls1-", then numbers, then a checksum. docs/exploration.md has the layout.

#include "explore/replay.hpp"

#include <lockstep/detail/core/quote.hpp>
#include <lockstep/explore_report.hpp>

#include <boost/crc.hpp>

#include <unistd.h>

#include <charconv>
#include <tuple>

namespace lockstep::detail {
namespace {

constexpr std::string_view prefix = "ls1-";

// A number is written four bits a letter, lowest first. Letters from the second half say that more follow.
constexpr std::string_view letters = "0123456789abcdefghjkmnpqrstvwxyz";
constexpr std::size_t more_follows = 16;
constexpr std::size_t checksum_letters = 4;

constexpr std::chrono::milliseconds usual_max_stall{10};

enum flag : std::uint8_t
{
    many_threads = 1,
    own_max_stall = 2,
    cancel_sweep = 4,
    destroy_sweep = 8,
    fault_sweep = 16
};

template <class Put>
void put_checksum(const boost::crc_ccitt_type& crc, Put put)
{
    for (unsigned bits = crc.checksum(), count = 0; count < checksum_letters; ++count, bits /= 16)
        put(letters[bits % 16]);
}

template <class Put>
void encode(const schedule& run, Put put)
{
    boost::crc_ccitt_type crc;
    const auto put_letter = [&](char letter) {
        crc.process_byte(static_cast<unsigned char>(letter));
        put(letter);
    };
    const auto put_number = [&](std::uint64_t number) {
        for (; number >= 16; number /= 16)
            put_letter(letters[more_follows + number % 16]);
        put_letter(letters[number]);
    };

    for (const char letter : prefix)
        put_letter(letter);
    const schedule_rules& rules = run.rules;
    const auto bit = [](bool set, flag value) { return set ? std::uint64_t{value} : 0; };
    put_number(bit(rules.threads == threads::many, many_threads) |
               bit(rules.max_stall != usual_max_stall, own_max_stall) | bit(rules.sweeps.cancel, cancel_sweep) |
               bit(rules.sweeps.destroy, destroy_sweep) | bit(rules.sweeps.fault, fault_sweep));
    if (rules.max_stall != usual_max_stall)
        put_number(static_cast<std::uint64_t>(rules.max_stall.count()));
    put_number(run.fit);
    for (const choice& each : run.choices) {
        put_number(static_cast<std::uint64_t>(each.kind));
        put_number(each.ordinal);
        put_number(each.option);
    }
    put_checksum(crc, put);
}

class reader
{
public:
    explicit reader(std::string_view text) : text_(text), rest_(text)
    {
        check_version();
        if (rest_.size() < prefix.size() + checksum_letters)
            reject("it is cut short");
        rest_.remove_suffix(checksum_letters);

        boost::crc_ccitt_type crc;
        crc.process_bytes(rest_.data(), rest_.size());
        std::string checksum;
        put_checksum(crc, [&](char letter) { checksum += letter; });
        if (!text.ends_with(checksum))
            reject("its checksum is wrong");
        rest_.remove_prefix(prefix.size());
    }

    [[nodiscard]] bool at_end() const noexcept { return rest_.empty(); }

    std::uint64_t number(std::uint64_t least, std::uint64_t most)
    {
        std::uint64_t value = 0;
        for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 4) {
            const std::size_t digit = letters.find(rest_.front());
            rest_.remove_prefix(1);
            if (digit == std::string_view::npos)
                break;
            value |= std::uint64_t{digit % 16} << shift;
            if (digit < more_follows && value >= least && value <= most)
                return value;
            if (digit < more_follows)
                break;
        }
        reject("it holds a number that makes no sense");
    }

private:
    void check_version() const
    {
        if (text_.starts_with(prefix))
            return;
        unsigned version = 0;
        const char* const end = text_.data() + text_.size();
        if (text_.starts_with("ls")) {
            const auto [next, failure] = std::from_chars(text_.data() + 2, end, version);
            if (failure == std::errc() && next != end && *next == '-' && version > 1)
                throw replay_error(
                    "the replay string " + quote(text_) + " has format version " + std::to_string(version) +
                    ", and this lockstep reads version 1.\nReplay it with the lockstep that printed it.");
        }
        reject("it does not begin with \"ls1-\"");
    }

    [[noreturn]] void reject(const std::string& reason) const
    {
        throw replay_error("the replay string " + quote(text_) + " is damaged: " + reason +
                           ".\nCopy it again, whole, from the failure's report.");
    }

    std::string_view text_;
    std::string_view rest_;
};

} // namespace

std::string encode_replay(const schedule& run)
{
    std::string text;
    encode(run, [&](char letter) { text += letter; });
    return text;
}

void write_replay(const schedule& run, int descriptor) noexcept
{
    encode(run, [&](char letter) { std::ignore = ::write(descriptor, &letter, 1); });
}

schedule decode_replay(std::string_view text)
{
    constexpr std::string_view padding = " \t\r\n\"'";
    text.remove_prefix(std::min(text.find_first_not_of(padding), text.size()));
    text = text.substr(0, text.find_last_not_of(padding) + 1);

    constexpr std::uint64_t any = std::chrono::nanoseconds::max().count();
    reader in(text);
    schedule run;
    const std::uint64_t flags = in.number(0, 2 * fault_sweep - 1);
    run.rules.threads = (flags & many_threads) != 0 ? threads::many : threads::one;
    run.rules.sweeps = {(flags & cancel_sweep) != 0, (flags & destroy_sweep) != 0, (flags & fault_sweep) != 0};
    run.rules.max_stall = (flags & own_max_stall) != 0 ? std::chrono::nanoseconds(in.number(0, any)) : usual_max_stall;
    run.fit = static_cast<std::uint32_t>(in.number(0, 0xffff'ffff));
    while (!in.at_end())
        run.choices.push_back(
            {static_cast<decision_kind>(in.number(0, decision_kinds - 1)), in.number(0, any), in.number(1, any)});
    return run;
}

} // namespace lockstep::detail
