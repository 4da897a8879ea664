// Refuses a test whose objects are laid out differently from the library's.

#include "core/context_access.hpp"

#include <atomic>

namespace lockstep::detail {
namespace {

constinit std::atomic<const asio_build*> odd_build{nullptr};

/// The settings in which `build` differs from `other`.
std::string differences(const asio_build& build, const asio_build& other)
{
    std::string text;
    const auto add = [&](bool differs, const std::string& setting) {
        if (differs)
            text += (text.empty() ? "" : " and ") + setting;
    };
    const auto add_macro = [&](bool asio_build::* set, const char* name) {
        add(build.*set != other.*set, (build.*set ? "" : "no ") + std::string(name));
    };
    add(build.version != other.version, "Asio " + std::to_string(build.version));
    add(build.recycling_cache_size != other.recycling_cache_size,
        "a BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE of " + std::to_string(build.recycling_cache_size));
    add_macro(&asio_build::handler_tracking, "BOOST_ASIO_ENABLE_HANDLER_TRACKING");
    add_macro(&asio_build::separate_compilation, "BOOST_ASIO_SEPARATE_COMPILATION");
    add_macro(&asio_build::debug_containers, "_GLIBCXX_DEBUG");
    add_macro(&asio_build::old_strings, "_GLIBCXX_USE_CXX11_ABI=0");
    add_macro(&asio_build::no_typeid, "BOOST_ASIO_NO_TYPEID");
    return text;
}

} // namespace

bool note_build(const asio_build& build) noexcept
{
    if (build != this_asio_build)
        odd_build = &build;
    return true;
}

void check_build(const asio_build& build)
{
    if (const asio_build* odd = build != this_asio_build ? &build : odd_build.load())
        throw usage_error(
            "this test was compiled for " + differences(*odd, this_asio_build) + ", but lockstep for " +
            differences(this_asio_build, *odd) +
            ".\nBuild lockstep, the test and the code under test with the same Boost and the same macros.");
}

} // namespace lockstep::detail
