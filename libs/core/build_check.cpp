// Refuses a test whose objects are laid out differently from the library's.

#include "core/context_access.hpp"
#include "symbols/asio_locks.hpp"

#include <atomic>
#include <typeinfo>

namespace lockstep::detail {
namespace {

constinit std::atomic<const asio_build*> odd_build{nullptr};

std::string describe(asio_locks locks)
{
    switch (locks) {
    case asio_locks::futexes:
        return "Asio's locks as futexes (no " LOCKSTEP_ASIO_MACRO_PREFIX "DISABLE_FUTEX)";
    case asio_locks::atomic_waits:
        return "Asio's locks as atomic waits (C++20 and no " LOCKSTEP_ASIO_MACRO_PREFIX "DISABLE_STD_ATOMIC_WAIT)";
    default:
        return "Asio's locks as mutexes (C++17, or " LOCKSTEP_ASIO_MACRO_PREFIX "DISABLE_STD_ATOMIC_WAIT)";
    }
}

/// "Boost.Asio 1.38.1".
std::string describe_release(const asio_build& build)
{
    return std::string(build.title) + ' ' + std::to_string(build.version / 100'000) + '.' +
           std::to_string(build.version / 100 % 1000) + '.' + std::to_string(build.version % 100);
}

/// The settings in which `build` differs from `other`.
std::string differences(const asio_build& build, const asio_build& other)
{
    if (build.title != other.title || build.version != other.version)
        return describe_release(build);

    std::string text;
    const auto add = [&](bool differs, const std::string& setting) {
        if (differs)
            text += (text.empty() ? "" : " and ") + setting;
    };
    const auto add_macro = [&](bool asio_build::* set, const char* name) {
        add(build.*set != other.*set, (build.*set ? "" : "no ") + std::string(name));
    };
    add(build.recycling_cache_size != other.recycling_cache_size, "a " LOCKSTEP_ASIO_MACRO_PREFIX
                                                                  "RECYCLING_ALLOCATOR_CACHE_SIZE of " +
                                                                      std::to_string(build.recycling_cache_size));
    add_macro(&asio_build::handler_tracking, LOCKSTEP_ASIO_MACRO_PREFIX "ENABLE_HANDLER_TRACKING");
    add_macro(&asio_build::separate_compilation, LOCKSTEP_ASIO_MACRO_PREFIX "SEPARATE_COMPILATION");
    add_macro(&asio_build::debug_containers, "_GLIBCXX_DEBUG");
    add_macro(&asio_build::old_strings, "_GLIBCXX_USE_CXX11_ABI=0");
    add_macro(&asio_build::no_typeid, LOCKSTEP_ASIO_MACRO_PREFIX "NO_TYPEID");
    add(build.locks != other.locks, describe(build.locks));
    add(build.version_namespace != other.version_namespace,
        build.version_namespace.empty() ? "no " LOCKSTEP_ASIO_MACRO_PREFIX "ENABLE_VERSION_NAMESPACE"
                                        : "the version namespace " + std::string(build.version_namespace));
    return text;
}

/// Code under test does not sign in, and C++17 alone is enough to give it other locks than its test.
std::optional<asio_locks> find_other_locks()
{
    constexpr int first_with_a_choice = 103801;
    if (this_asio_build.version < first_with_a_choice || !this_asio_build.version_namespace.empty())
        return std::nullopt;
    const std::string_view name = typeid(asio::io_context).name();
    const symbols::asio_lock_signs signs = symbols::find_asio_lock_signs(name.substr(0, name.rfind("10io_context")));
    for (const auto& [locks, seen] :
         {std::pair(asio_locks::mutexes, signs.mutexes), std::pair(asio_locks::atomic_waits, signs.atomic_waits),
          std::pair(asio_locks::futexes, signs.futexes)})
        if (seen && locks != this_asio_build.locks)
            return locks;
    return std::nullopt;
}

// Before main(), so that no run of a test reads files that the next does not.
const std::optional<asio_locks> other_locks = find_other_locks();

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
            (odd->title != this_asio_build.title
                 ? ".\nLink lockstep::lockstep for Boost.Asio, and lockstep::standalone for standalone Asio."
                 : ".\nBuild lockstep, the test and the code under test with the same Asio and the same "
                   "macros."));
    if (other_locks)
        throw usage_error("part of this program was compiled for " + describe(*other_locks) + ", but lockstep for " +
                          describe(this_asio_build.locks) +
                          ".\nCompile lockstep, the test and the code under test with " LOCKSTEP_ASIO_MACRO_PREFIX
                          "DISABLE_STD_ATOMIC_WAIT and " LOCKSTEP_ASIO_MACRO_PREFIX "DISABLE_FUTEX.");
}

} // namespace lockstep::detail
