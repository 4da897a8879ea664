// A threaded program for the checks of the fork server.

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <string_view>
#include <thread>

extern "C" bool early_library_is_fresh();

int main(int count, char** words)
{
    const std::string_view wanted = count > 1 ? words[1] : "";
    std::thread([] {}).join();
    std::ofstream("runs", std::ios::app) << 'r';

    const bool hangs = wanted == "hang" && std::filesystem::file_size("runs") > 7;
    if (hangs || (wanted == "orphan" && ::fork() == 0)) {
        std::ofstream("processes", std::ios::app) << ::getpid() << '\n';
        ::setsid();
        ::pause();
    }
    return early_library_is_fresh() ? 0 : 1;
}
