#pragma once

// Part of <lockstep/boost_test.hpp>.

#include <lockstep/detail/frameworks/assertion_watch.hpp>

#include <boost/test/framework.hpp>
#include <boost/test/results_collector.hpp>
#include <boost/test/tree/observer.hpp>
#include <boost/test/unit_test_log.hpp>
#include <boost/test/unit_test_log_formatter.hpp>

#include <array>
#include <utility>

namespace lockstep::detail {

/// Hears failed assertions and, in a quiet run, keeps them from Boost.Test's logs and results.
class boost_test_watch final : public boost::unit_test::test_observer
{
public:
    static bool watch(const std::function<void()>& run, bool quiet)
    {
        namespace framework = boost::unit_test::framework;
        if (!framework::test_in_progress()) {
            run();
            return false;
        }

        // Static, because Boost.Test jumps out of a test that crashes or times out, and then calls its observers.
        static boost_test_watch self;
        self.failed_ = false;
        framework::register_observer(self);
        if (quiet)
            self.mute();
        run();
        self.unmute();
        framework::deregister_observer(self);
        return self.failed_;
    }

private:
    using formatter = boost::unit_test::unit_test_log_formatter;

    void assertion_result(boost::unit_test::assertion_result result) override
    {
        failed_ = failed_ || result == boost::unit_test::AR_FAILED;
    }

    // First in line, so the others are back in time to hear of the crash.
    int priority() override { return -1; }
    void exception_caught(const boost::execution_exception& /*cause*/) override { unmute(); }

    void mute()
    {
        using namespace boost::unit_test;
        constexpr std::array formats{OF_CLF, OF_XML, OF_JUNIT, OF_CUSTOM_LOGGER};
        for (std::size_t index = 0; index < formats.size(); ++index) {
            // The base class's level, since the JUnit log refuses to go above errors.
            if (formatter* log = unit_test_log.get_formatter(formats[index])) {
                logs_[index] = {log, log->formatter::get_log_level()};
                log->formatter::set_log_level(log_nothing);
            }
        }
        framework::deregister_observer(results_collector);
        muted_ = true;
    }

    void unmute()
    {
        if (!std::exchange(muted_, false))
            return;
        boost::unit_test::framework::register_observer(boost::unit_test::results_collector);
        for (const auto& [log, level] : std::exchange(logs_, {}))
            if (log != nullptr)
                log->formatter::set_log_level(level);
    }

    std::array<std::pair<formatter*, boost::unit_test::log_level>, 4> logs_{};
    bool failed_ = false;
    bool muted_ = false;
};

inline const bool boost_test_is_watched = add_assertion_watch(&boost_test_watch::watch);

} // namespace lockstep::detail
