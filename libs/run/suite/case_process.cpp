#include "run/suite/case_process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <utility>

namespace lockstep::run {
namespace {

case_result result_or_error(const std::function<case_result()>& body)
{
    const auto as_error = [](const std::string& report) {
        return case_result{verdict::error, "it could not be run", report + '\n'};
    };
    try {
        return body();
    } catch (const launch_error& failure) {
        return as_error(failure.output + failure.what());
    } catch (const std::exception& failure) {
        return as_error(failure.what());
    }
}

} // namespace

case_process::case_process(const std::function<case_result()>& body)
    : result_(detail::make_shared_memory<detail::mailbox<case_result>>())
{
    const pid_t parent = ::getpid();
    id_ = checked(::fork(), "start a process");
    if (id_ != 0)
        return;

    if (::prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || ::getppid() == parent) {
        ::dup2(::open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO); // only the command shows its progress
        result_->post(result_or_error(body));
    }
    ::_exit(0);
}

case_process::~case_process()
{
    if (id_ != 0 && ::kill(id_, SIGKILL) == 0)
        ::waitpid(id_, nullptr, 0);
}

std::optional<case_result> case_process::poll()
{
    if (checked(::waitpid(id_, nullptr, WNOHANG), "wait for a case") == 0)
        return std::nullopt;
    id_ = 0;
    case_result result = result_->first().value_or(case_result{verdict::error, "the process that ran it was killed"});
    result.took = real_clock::now() - began_;
    return result;
}

void case_process::interrupt(int signal) const noexcept
{
    if (id_ != 0)
        ::kill(id_, signal);
}

} // namespace lockstep::run
