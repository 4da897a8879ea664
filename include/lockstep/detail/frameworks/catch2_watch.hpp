#pragma once

// Part of <lockstep/catch2.hpp>.

#include <lockstep/detail/frameworks/assertion_watch.hpp>
#include <lockstep/detail/frameworks/catch2_relay.hpp>
#include <lockstep/real_time.hpp>

#include <chrono>
#include <string>
#include <vector>

namespace lockstep::detail {

/// While it lives it hears failed assertions, keeps them to itself if `quiet`, and times sections by the real clock.
class catch2_watch final : public catch2_relay
{
public:
    explicit catch2_watch(bool quiet = false) : quiet_(quiet) {}

    static bool watch(const std::function<void()>& run, bool quiet)
    {
        catch2_watch self(quiet);
        run();
#if CATCH_VERSION_MAJOR > 2
        if (self.skipped_)
            Catch::throw_test_skip_exception();
#endif
        return self.failed_;
    }

private:
    using info = const Catch::AssertionInfo&;
    using reaction = Catch::AssertionReaction&;
    using outcome = Catch::ResultWas::OfType;

    /// Returns whether Catch2 is to hear of the assertion.
    bool hear(info assertion, bool passed, reaction response)
    {
        last_passed_ = passed;
        if (!passed && !Catch::shouldSuppressFailure(assertion.resultDisposition)) {
            failed_ = true;
            response.shouldThrow = (assertion.resultDisposition & Catch::ResultDisposition::ContinueOnFailure) == 0;
        }
        return !quiet_;
    }

    void handleExpr(info assertion, const Catch::ITransientExpression& expression, reaction response) override
    {
        if (hear(assertion, expression.getResult() != Catch::isFalseTest(assertion.resultDisposition), response))
            next->handleExpr(assertion, expression, response);
    }

    void handleMessage(info assertion, outcome result, message_text text, reaction response) override
    {
        bool wanted = hear(assertion, Catch::isOk(result), response);
#if CATCH_VERSION_MAJOR > 2
        if (result == Catch::ResultWas::ExplicitSkip) {
            response.shouldSkip = true;
            skipped_ = !failed_;
            wanted = wanted || skipped_;
        }
#endif
        if (wanted)
            next->handleMessage(assertion, result, static_cast<message_text>(text), response);
    }

    void handleNonExpr(info assertion, outcome result, reaction response) override
    {
        if (hear(assertion, Catch::isOk(result), response))
            next->handleNonExpr(assertion, result, response);
    }

    void handleUnexpectedExceptionNotThrown(info assertion, reaction response) override
    {
        if (hear(assertion, false, response))
            next->handleUnexpectedExceptionNotThrown(assertion, response);
    }

    void handleUnexpectedInflightException(info assertion, exception_text text, reaction response) override
    {
        if (hear(assertion, false, response))
            next->handleUnexpectedInflightException(assertion, static_cast<exception_text>(text), response);
    }

    void handleIncomplete(info assertion) override
    {
        if (Catch::AssertionReaction unused; hear(assertion, false, unused))
            next->handleIncomplete(assertion);
    }

    static std::chrono::steady_clock::time_point real_now()
    {
        const real_time real;
        return std::chrono::steady_clock::now();
    }

    bool begin_section(bool entered) override
    {
        if (entered)
            section_starts_.push_back(real_now());
        return entered;
    }

    Catch::SectionEndInfo retimed(Catch::SectionEndInfo end)
    {
        if (!section_starts_.empty()) {
            end.durationInSeconds = std::chrono::duration<double>(real_now() - section_starts_.back()).count();
            section_starts_.pop_back();
        }
        return end;
    }

    void sectionEnded(section_end end) override { next->sectionEnded(retimed(end)); }
    void sectionEndedEarly(section_end end) override { next->sectionEndedEarly(retimed(end)); }
    bool lastAssertionPassed() override { return last_passed_; }

    bool quiet_;
    bool failed_ = false;
#if CATCH_VERSION_MAJOR > 2
    bool skipped_ = false;
#endif
    bool last_passed_ = false;
    std::vector<std::chrono::steady_clock::time_point> section_starts_;
};

inline const bool catch2_is_watched = add_assertion_watch(&catch2_watch::watch);

} // namespace lockstep::detail
