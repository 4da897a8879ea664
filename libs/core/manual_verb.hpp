#pragma once

#include "core/driver.hpp"

#include <lockstep/error.hpp>

#include <boost/asio/io_context.hpp>

namespace lockstep::detail {

/// Throws `usage_error` unless `verb` may drive the context now.
inline void check_manual(driver& engine, std::string_view verb)
{
    engine.check_thread(verb);
    if (engine.scheduler.entered())
        throw usage_error(std::string(verb) +
                          " was called from inside a handler or a coroutine, where the context is "
                          "already being driven.\nCall it from a plain test body. Here, co_await " +
                          (verb.find("wait_idle") != std::string_view::npos
                               ? "async_wait_idle()."
                               : "lockstep::sleep_for(), settle() or yield()."));
}

/// Keeps the context going for one manual verb, so that the user never has to call `restart()`.
class manual_verb
{
public:
    manual_verb(boost::asio::io_context& context, driver& engine, std::string_view verb) : driver_(engine)
    {
        check_manual(engine, verb);
        engine.scheduler.add_quiet_work();
        ++engine.own_work;
        context.restart();
    }

    manual_verb(const manual_verb&) = delete;
    manual_verb& operator=(const manual_verb&) = delete;

    ~manual_verb()
    {
        --driver_.own_work;
        driver_.scheduler.remove_quiet_work();
    }

private:
    driver& driver_;
};

} // namespace lockstep::detail
