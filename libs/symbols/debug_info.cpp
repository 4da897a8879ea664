#include "symbols/debug_info.hpp"

#include "symbols/unit_ranges.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cerrno>
#include <dlfcn.h>
#include <link.h>
#include <span>

// libbacktrace is called directly, since Boost.Stacktrace drops the calls that were inlined at an address. In optimised
// code those are often the only frames of the user's.
#ifdef LOCKSTEP_BACKTRACE_HEADER
#include LOCKSTEP_BACKTRACE_HEADER
#endif

namespace lockstep::symbols {
namespace {

Dl_info ask_loader(std::uintptr_t address)
{
    Dl_info info{};
    return ::dladdr(std::bit_cast<void*>(address), &info) != 0 ? info : Dl_info{};
}

const char* or_empty(const char* text)
{
    return text != nullptr ? text : "";
}

} // namespace

std::string module_at(std::uintptr_t address)
{
    const std::string path = or_empty(ask_loader(address).dli_fname);
    return path.substr(path.rfind('/') + 1);
}

segment segment_at(std::uintptr_t address) noexcept
{
    const auto look = [](dl_phdr_info* module, std::size_t, void* search) {
        auto& found = *static_cast<segment*>(search);
        for (const auto& part : std::span(module->dlpi_phdr, module->dlpi_phnum)) {
            const segment each{module->dlpi_addr + part.p_vaddr, part.p_memsz, (part.p_flags & PF_X) != 0};
            if (part.p_type == PT_LOAD && each.contains(found.start))
                return found = each, 1;
        }
        return 0;
    };
    segment found{.start = address};
    ::dl_iterate_phdr(look, &found);
    return found;
}

#ifdef LOCKSTEP_BACKTRACE_HEADER

namespace {

void ignore_failure(void*, const char*, int) {}

unsigned long long libraries_ever_loaded()
{
    unsigned long long count = 0;
    const auto read_count = [](dl_phdr_info* info, std::size_t, void* target) {
        *static_cast<unsigned long long*>(target) = info->dlpi_adds;
        return 1;
    };
    ::dl_iterate_phdr(read_count, &count);
    return count;
}

/// A state knows only the libraries that were loaded when it was first asked, and cannot be freed. There is no lock,
/// because a simulation would take it for a step of the test.
backtrace_state* current_state()
{
    static constinit std::atomic<backtrace_state*> state{nullptr};
    static constinit std::atomic<unsigned long long> libraries{0};
    const unsigned long long loaded = libraries_ever_loaded();
    if (libraries != loaded || state == nullptr) {
        backtrace_state* fresh = ::backtrace_create_state(nullptr, /*threaded=*/1, ignore_failure, nullptr);
        if (fresh != nullptr) {
            const auto ignore_line = [](void*, std::uintptr_t, const char*, int, const char*) { return 0; };
            ::backtrace_pcinfo(fresh, 0, ignore_line, ignore_failure, nullptr);
            mend_unit_ranges(*fresh);
        }
        state = fresh;
        libraries = loaded;
    }
    return state;
}

void ask_libbacktrace(auto question, std::uintptr_t address, auto on_answer, void* target)
{
    const int saved = errno;
    if (backtrace_state* state = current_state())
        question(state, address, on_answer, ignore_failure, target);
    errno = saved;
}

} // namespace

std::vector<source_line> lines_at(std::uintptr_t address)
{
    std::vector<source_line> lines;
    const auto add = [](void* target, std::uintptr_t, const char* file, int line, const char* function) {
        if (file != nullptr)
            static_cast<std::vector<source_line>*>(target)->push_back({or_empty(function), file, line});
        return 0;
    };
    ask_libbacktrace(::backtrace_pcinfo, address, +add, &lines);
    return lines;
}

symbol symbol_at(std::uintptr_t address)
{
    symbol found;
    const auto keep = [](void* target, std::uintptr_t, const char* mangled, std::uintptr_t start, std::uintptr_t size) {
        *static_cast<symbol*>(target) = {or_empty(mangled), start, size};
    };
    ask_libbacktrace(::backtrace_syminfo, address, +keep, &found);
    return found;
}

bool reads_debug_info() noexcept
{
    return true;
}

#else

std::vector<source_line> lines_at(std::uintptr_t)
{
    return {};
}

symbol symbol_at(std::uintptr_t address)
{
    const Dl_info info = ask_loader(address);
    return {or_empty(info.dli_sname), std::bit_cast<std::uintptr_t>(info.dli_saddr)};
}

bool reads_debug_info() noexcept
{
    return false;
}

#endif

} // namespace lockstep::symbols
