#include "net/path.hpp"

#include <random>

namespace lockstep::net {

// The standard fixes what this engine and seed_seq give, though not what its distributions do.
struct path::generator : std::mt19937_64
{
    using std::mt19937_64::mt19937_64;
};

path::path(const host_state& from, const host_state& to, const seed_source& seed) noexcept
    : from_(from), to_(to), seed_(seed)
{}

path::~path() = default;

std::uint64_t path::draw()
{
    if (!generator_) {
        const std::uint64_t seed = seed_();
        std::seed_seq seeds{seed, seed >> 32, std::uint64_t{from_.index}, std::uint64_t{to_.index}};
        generator_ = std::make_unique<generator>(seeds);
    }
    return (*generator_)();
}

nanoseconds path::book(nanoseconds now, std::size_t size)
{
    if (bandwidth != 0 && size != 0) {
        const std::uint64_t scaled = size * std::uint64_t{std::nano::den};
        const auto length = static_cast<nanoseconds::rep>(scaled / bandwidth + (scaled % bandwidth != 0 ? 1 : 0));
        now = busy_until_ = later(std::max(now, busy_until_), nanoseconds(length));
    }
    if (jitter != nanoseconds::zero())
        now = later(now, nanoseconds(draw() % (static_cast<std::uint64_t>(jitter.count()) + 1)));
    return later(now, latency);
}

bool path::happens(double probability)
{
    return probability > 0 && static_cast<double>(draw() >> 11) < probability * 0x1p53;
}

} // namespace lockstep::net
