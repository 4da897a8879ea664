#pragma once

// Part of <lockstep/catch2.hpp>: all that differs between the versions of Catch2.

#if defined(CATCH_AMALGAMATED_HPP_INCLUDED) || defined(TWOBLUECUBES_SINGLE_INCLUDE_CATCH_HPP_INCLUDED)
// The test has made its choice.
#elif __has_include(<catch2/catch_test_macros.hpp>)
#include <catch2/benchmark/detail/catch_benchmark_stats.hpp>
#include <catch2/catch_section_info.hpp>
#include <catch2/catch_test_macros.hpp>
#include <catch2/catch_version_macros.hpp>
#include <catch2/interfaces/catch_interfaces_capture.hpp>
#include <catch2/internal/catch_context.hpp>
#include <catch2/internal/catch_test_failure_exception.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <string>
#include <utility>

#if CATCH_VERSION_MAJOR == 3 && CATCH_VERSION_MINOR < 4
#error "lockstep's adapter needs Catch2 2.13, or 3.4 or later"
#endif

namespace lockstep::detail {

/// Stands in front of Catch2's recorder while it lives, and passes on the calls that lockstep has no use for.
class catch2_relay : public Catch::IResultCapture
{
public:
    catch2_relay(const catch2_relay&) = delete;
    catch2_relay& operator=(const catch2_relay&) = delete;

protected:
#if CATCH_VERSION_MAJOR == 2
    using section_end = const Catch::SectionEndInfo&;
    using exception_text = const std::string&;
    using message_text = const Catch::StringRef&;
    using unscoped_message = const Catch::MessageBuilder&;
    using benchmark_text = const std::string&;
#else
    using section_end = Catch::SectionEndInfo&&;
    using exception_text = std::string&&;
    using unscoped_message = Catch::MessageBuilder&&;
    using benchmark_text = Catch::StringRef;
#if CATCH_VERSION_MINOR < 7 || (CATCH_VERSION_MINOR == 7 && CATCH_VERSION_PATCH == 0)
    using message_text = Catch::StringRef;
#else
    using message_text = std::string&&;
#endif
#endif

    catch2_relay()
    {
        if (next != nullptr)
            Catch::getCurrentMutableContext().setResultCapture(this);
    }

    ~catch2_relay() override { Catch::getCurrentMutableContext().setResultCapture(next); }

    /// Returns `entered`.
    virtual bool begin_section(bool entered) = 0;

    Catch::IResultCapture* const next = Catch::getCurrentContext().getResultCapture();

private:
#if CATCH_VERSION_MAJOR == 2
    bool sectionStarted(const Catch::SectionInfo& section, Catch::Counts& counts) override
    {
        return begin_section(next->sectionStarted(section, counts));
    }

    Catch::IGeneratorTracker& acquireGeneratorTracker(Catch::StringRef name, const Catch::SourceLineInfo& line) override
    {
        return next->acquireGeneratorTracker(name, line);
    }
#else
    bool sectionStarted(Catch::StringRef name, const Catch::SourceLineInfo& line, Catch::Counts& counts) override
    {
        return begin_section(next->sectionStarted(name, line, counts));
    }

    Catch::IGeneratorTracker* acquireGeneratorTracker(Catch::StringRef name, const Catch::SourceLineInfo& line) override
    {
        return next->acquireGeneratorTracker(name, line);
    }

    Catch::IGeneratorTracker* createGeneratorTracker(Catch::StringRef name, Catch::SourceLineInfo line,
                                                     Catch::Generators::GeneratorBasePtr&& generator) override
    {
        return next->createGeneratorTracker(name, line, std::move(generator));
    }

    void notifyAssertionStarted(const Catch::AssertionInfo& assertion) override
    {
        next->notifyAssertionStarted(assertion);
    }
#endif

#if CATCH_VERSION_MAJOR > 2 || defined(CATCH_CONFIG_ENABLE_BENCHMARKING)
    void benchmarkPreparing(benchmark_text name) override { next->benchmarkPreparing(name); }
    void benchmarkStarting(const Catch::BenchmarkInfo& benchmark) override { next->benchmarkStarting(benchmark); }
    void benchmarkEnded(const Catch::BenchmarkStats<>& figures) override { next->benchmarkEnded(figures); }
    void benchmarkFailed(benchmark_text reason) override { next->benchmarkFailed(reason); }
#endif

    void pushScopedMessage(const Catch::MessageInfo& message) override { next->pushScopedMessage(message); }
    void popScopedMessage(const Catch::MessageInfo& message) override { next->popScopedMessage(message); }
    void emplaceUnscopedMessage(unscoped_message text) override
    {
        next->emplaceUnscopedMessage(static_cast<unscoped_message>(text));
    }
    void handleFatalErrorCondition(Catch::StringRef text) override { next->handleFatalErrorCondition(text); }
    void assertionPassed() override { next->assertionPassed(); }
    [[nodiscard]] std::string getCurrentTestName() const override { return next->getCurrentTestName(); }
    [[nodiscard]] const Catch::AssertionResult* getLastResult() const override { return next->getLastResult(); }
    void exceptionEarlyReported() override { next->exceptionEarlyReported(); }
};

} // namespace lockstep::detail
