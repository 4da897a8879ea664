// A shared library whose constructor runs before the command's fork server. It does what the program's argument says.

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <fstream>
#include <string_view>
#include <thread>

namespace {

std::string_view wanted;
int descriptor = -1;
std::atomic<bool> is_asked;
std::atomic<bool> has_answered;

[[gnu::constructor]] void begin(int count, char** words)
{
    wanted = count > 1 ? words[1] : "";
    std::ofstream("starts", std::ios::app) << 's';
    if (wanted == "descriptor")
        descriptor = ::open("starts", O_RDONLY);
    if (wanted == "file")
        std::ofstream("temporary") << 't';
    if (wanted == "thread")
        std::thread([] {
            while (!is_asked)
                ::usleep(1000);
            has_answered = true;
        }).detach();
}

} // namespace

/// Whether what the constructor has made is as a new process would find it.
extern "C" bool early_library_is_fresh()
{
    is_asked = true;
    while (wanted == "thread" && !has_answered)
        ::usleep(1000);
    return wanted == "descriptor" ? ::lseek(descriptor, 1, SEEK_CUR) == 1
                                  : wanted != "file" || std::remove("temporary") == 0;
}
