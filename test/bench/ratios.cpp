// Runs the benchmarks, interleaved, and closes with the ratios of their median CPU times.

#include "ratios.hpp"

#include <cstdio>
#include <map>
#include <string>
#include <vector>

namespace bench {
namespace {

struct row
{
    const char* work;
    const char* baseline;
    double target;
    bool faster;
};

std::vector<row>& rows()
{
    static std::vector<row> all;
    return all;
}

class ratio_reporter final : public benchmark::BenchmarkReporter
{
public:
    bool ReportContext(const Context& context) override
    {
        PrintBasicContext(&GetErrorStream(), context);
        return true;
    }

    void ReportRuns(const std::vector<Run>& runs) override
    {
        for (const Run& run : runs)
            if (run.aggregate_name == "median")
                nanoseconds_[run.run_name.function_name] = 1e9 / run.counters.at("items_per_second");
    }

    void Finalize() override
    {
        std::printf("\n%-38s %10s %10s %8s  %s\n", "work", "ns", "against", "ratio", "target");
        for (const row& each : rows()) {
            if (!nanoseconds_.contains(each.work) || !nanoseconds_.contains(each.baseline))
                continue;
            const double work = nanoseconds_[each.work];
            const double baseline = nanoseconds_[each.baseline];
            const double ratio = each.faster ? baseline / work : work / baseline;
            const bool met = each.faster ? ratio >= each.target : ratio <= each.target;
            std::printf(each.faster ? "%-38s %10.1f %10.1f %8.2f  %g times faster than: %s%s\n"
                                    : "%-38s %10.1f %10.1f %8.2f  at most %g times: %s%s\n",
                        each.work, work, baseline, ratio, each.target, each.baseline, met ? "" : " (missed)");
        }
    }

private:
    std::map<std::string, double> nanoseconds_;
};

} // namespace

const char* measure(const char* name, std::size_t units, void (*batch)())
{
    const auto run = [=](benchmark::State& state) {
        while (state.KeepRunning())
            batch();
        state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(units));
    };
    benchmark::RegisterBenchmark(name, run)->MinTime(0.05)->Repetitions(15);
    return name;
}

bool at_most(double target, const char* work, const char* baseline)
{
    rows().push_back({work, baseline, target, false});
    return true;
}

bool times_faster(double target, const char* work, const char* baseline)
{
    rows().push_back({work, baseline, target, true});
    return true;
}

} // namespace bench

int main(int argc, char* argv[])
{
    std::string interleave = "--benchmark_enable_random_interleaving=true";
    std::vector<char*> arguments(argv, argv + argc);
    arguments.insert(arguments.begin() + 1, interleave.data());
    int count = argc + 1;
    benchmark::Initialize(&count, arguments.data());
    if (benchmark::ReportUnrecognizedArguments(count, arguments.data()))
        return 2;

    bench::ratio_reporter reporter;
    benchmark::RunSpecifiedBenchmarks(&reporter);
}
