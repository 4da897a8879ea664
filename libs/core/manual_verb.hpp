#pragma once

#include "core/driver.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/error.hpp>

#include LOCKSTEP_ASIO_HEADER(io_context.hpp)

namespace lockstep::detail {

/// A call that only a plain test body may make.
struct verb_name
{
    std::string_view name;

    /// What a coroutine awaits in its place.
    std::string_view awaited = "lockstep::sleep_for(), settle() or yield()";
};

/// Throws `usage_error` unless `verb` may drive the context now.
inline void check_manual(driver& engine, const verb_name& verb)
{
    engine.check_thread(verb.name);
    if (engine.driving())
        throw usage_error(std::string(verb.name) +
                          " was called from inside a handler or a coroutine, where the context is "
                          "already being driven.\nCall it from a plain test body. Here, co_await " +
                          std::string(verb.awaited) + '.');
}

/// Keeps the context going for one manual verb, so that the user never has to call `restart()`.
class manual_verb
{
public:
    manual_verb(asio::io_context& context, driver& engine, const verb_name& verb) : driver_(engine)
    {
        check_manual(engine, verb);
        engine.events_.scheduler.add_quiet_work();
        ++engine.own_work_;
        context.restart();
    }

    manual_verb(const manual_verb&) = delete;
    manual_verb& operator=(const manual_verb&) = delete;

    ~manual_verb()
    {
        --driver_.own_work_;
        driver_.events_.scheduler.remove_quiet_work();
    }

private:
    driver& driver_;
};

} // namespace lockstep::detail
