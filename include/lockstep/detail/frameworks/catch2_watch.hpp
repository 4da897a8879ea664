#pragma once

// Part of <lockstep/catch2.hpp>.

#include <lockstep/detail/frameworks/assertion_watch.hpp>
#include <lockstep/real_time.hpp>

#include <catch2/catch.hpp>

#include <chrono>
#include <string>
#include <vector>

namespace lockstep::detail {

/// Stands in front of Catch2's recorder while it lives. It hears failed assertions, keeps them to itself if `quiet`,
/// and times sections by the real clock.
class catch2_watch final : public Catch::IResultCapture
{
public:
    explicit catch2_watch(bool quiet = false) : next_(Catch::getCurrentContext().getResultCapture()), quiet_(quiet)
    {
        if (next_ != nullptr)
            Catch::getCurrentMutableContext().setResultCapture(this);
    }

    catch2_watch(const catch2_watch&) = delete;
    catch2_watch& operator=(const catch2_watch&) = delete;
    ~catch2_watch() override { Catch::getCurrentMutableContext().setResultCapture(next_); }

    static bool watch(const std::function<void()>& run, bool quiet)
    {
        catch2_watch self(quiet);
        run();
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
            response.shouldThrow = !Catch::shouldContinueOnFailure(assertion.resultDisposition);
        }
        return !quiet_;
    }

    void handleExpr(info assertion, const Catch::ITransientExpression& expression, reaction response) override
    {
        if (hear(assertion, expression.getResult() != Catch::isFalseTest(assertion.resultDisposition), response))
            next_->handleExpr(assertion, expression, response);
    }

    void handleMessage(info assertion, outcome result, const Catch::StringRef& text, reaction response) override
    {
        if (hear(assertion, Catch::isOk(result), response))
            next_->handleMessage(assertion, result, text, response);
    }

    void handleNonExpr(info assertion, outcome result, reaction response) override
    {
        if (hear(assertion, Catch::isOk(result), response))
            next_->handleNonExpr(assertion, result, response);
    }

    void handleUnexpectedExceptionNotThrown(info assertion, reaction response) override
    {
        if (hear(assertion, false, response))
            next_->handleUnexpectedExceptionNotThrown(assertion, response);
    }

    void handleUnexpectedInflightException(info assertion, const std::string& text, reaction response) override
    {
        if (hear(assertion, false, response))
            next_->handleUnexpectedInflightException(assertion, text, response);
    }

    void handleIncomplete(info assertion) override
    {
        if (Catch::AssertionReaction unused; hear(assertion, false, unused))
            next_->handleIncomplete(assertion);
    }

    static std::chrono::steady_clock::time_point real_now()
    {
        const real_time real;
        return std::chrono::steady_clock::now();
    }

    bool sectionStarted(const Catch::SectionInfo& section, Catch::Counts& counts) override
    {
        const bool entered = next_->sectionStarted(section, counts);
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

    void sectionEnded(const Catch::SectionEndInfo& end) override { next_->sectionEnded(retimed(end)); }
    void sectionEndedEarly(const Catch::SectionEndInfo& end) override { next_->sectionEndedEarly(retimed(end)); }
    bool lastAssertionPassed() override { return last_passed_; }

    // The rest only passes calls on.

    Catch::IGeneratorTracker& acquireGeneratorTracker(Catch::StringRef name, const Catch::SourceLineInfo& line) override
    {
        return next_->acquireGeneratorTracker(name, line);
    }

#if defined(CATCH_CONFIG_ENABLE_BENCHMARKING)
    void benchmarkPreparing(const std::string& name) override { next_->benchmarkPreparing(name); }
    void benchmarkStarting(const Catch::BenchmarkInfo& benchmark) override { next_->benchmarkStarting(benchmark); }
    void benchmarkEnded(const Catch::BenchmarkStats<>& figures) override { next_->benchmarkEnded(figures); }
    void benchmarkFailed(const std::string& reason) override { next_->benchmarkFailed(reason); }
#endif

    void pushScopedMessage(const Catch::MessageInfo& message) override { next_->pushScopedMessage(message); }
    void popScopedMessage(const Catch::MessageInfo& message) override { next_->popScopedMessage(message); }
    void emplaceUnscopedMessage(const Catch::MessageBuilder& text) override { next_->emplaceUnscopedMessage(text); }
    void handleFatalErrorCondition(Catch::StringRef text) override { next_->handleFatalErrorCondition(text); }
    void assertionPassed() override { next_->assertionPassed(); }
    [[nodiscard]] std::string getCurrentTestName() const override { return next_->getCurrentTestName(); }
    [[nodiscard]] const Catch::AssertionResult* getLastResult() const override { return next_->getLastResult(); }
    void exceptionEarlyReported() override { next_->exceptionEarlyReported(); }

    Catch::IResultCapture* next_;
    bool quiet_;
    bool failed_ = false;
    bool last_passed_ = false;
    std::vector<std::chrono::steady_clock::time_point> section_starts_;
};

inline const bool catch2_is_watched = add_assertion_watch(&catch2_watch::watch);

} // namespace lockstep::detail
