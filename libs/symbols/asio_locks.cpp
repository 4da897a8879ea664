#include "symbols/asio_locks.hpp"

#include "symbols/module_names.hpp"

#include <algorithm>
#include <array>
#include <initializer_list>
#include <string>

namespace lockstep::symbols {
namespace {

bool has_all(std::string_view name, std::initializer_list<std::string_view> parts)
{
    return std::ranges::all_of(parts, [&](std::string_view part) { return name.find(part) != name.npos; });
}

/// Whether a `shared_ptr` has been given one of these from a context's allocator. The type of its control block keeps
/// its name under any optimiser.
bool is_allocated_by_a_context(std::string_view type)
{
    bool found = false;
    for_each_name(names_of::symbols_and_types, type, [&](std::string_view name) {
        found = found || (has_all(name, {"4asio", "17execution_context9allocator"}) &&
                          (has_all(name, {"_Sp_counted_ptr_inplace"}) || has_all(name, {"__shared_ptr_emplace"})));
    });
    return found;
}

} // namespace

asio_lock_signs find_asio_lock_signs(std::string_view scope)
{
    asio_lock_signs signs;
    for_each_name(names_of::symbols, std::string(scope) + "6detail27conditionally_enabled_mutexI",
                  [&](std::string_view name) {
                      signs.atomic_waits = signs.atomic_waits || has_all(name, {"17atomic_slim_mutex"});
                      signs.futexes = signs.futexes || has_all(name, {"16futex_slim_mutex"});

                      // The scheduler has a mutex of this type in any case, but only the reactor adopts a lock.
                      signs.mutexes = signs.mutexes || has_all(name, {"11posix_mutex", "adopt_lock"});
                  });
    return signs;
}

bool asio_locks_differ()
{
    return std::ranges::any_of(std::array{"N5boost4asio", "N4asio"}, [](std::string_view scope) {
        const asio_lock_signs signs = find_asio_lock_signs(scope);
        return std::ranges::count(std::array{signs.mutexes, signs.atomic_waits, signs.futexes}, true) > 1;
    });
}

bool asio_locks_with_atomics()
{
    bool found = false;
    for_each_name(names_of::symbols, "_slim_mutex",
                  [&](std::string_view name) { found = found || has_all(name, {"4asio"}); });
    return found || (is_allocated_by_a_context("23strand_executor_service11strand_impl") &&
                     !is_allocated_by_a_context("11posix_mutex"));
}

} // namespace lockstep::symbols
