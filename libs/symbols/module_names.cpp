#include "symbols/module_names.hpp"

#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <span>
#include <string>
#include <vector>

namespace lockstep::symbols {
namespace {

/// Empty if it cannot be read.
class mapped_file
{
public:
    explicit mapped_file(const std::string& path) noexcept
    {
        const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
        if (descriptor < 0)
            return;
        const auto size = static_cast<std::size_t>(::lseek(descriptor, 0, SEEK_END));
        if (void* const start = ::mmap(nullptr, size, PROT_READ, MAP_PRIVATE, descriptor, 0); start != MAP_FAILED)
            bytes_ = {static_cast<char*>(start), size};
        ::close(descriptor);
    }
    mapped_file(const mapped_file&) = delete;
    mapped_file& operator=(const mapped_file&) = delete;
    ~mapped_file() { ::munmap(bytes_.data(), bytes_.size()); }

    /// As much of it as the file has.
    [[nodiscard]] std::string_view part(std::size_t offset, std::size_t size) const noexcept
    {
        return std::string_view(bytes_.data(), bytes_.size()).substr(std::min(offset, bytes_.size()), size);
    }

    template <class Header>
    [[nodiscard]] Header header_at(std::size_t offset) const noexcept
    {
        Header header{};
        part(offset, sizeof header).copy(reinterpret_cast<char*>(&header), sizeof header);
        return header;
    }

private:
    std::span<char> bytes_;
};

std::vector<std::string> module_paths()
{
    std::vector<std::string> paths;
    const auto add = [](dl_phdr_info* module, std::size_t, void* target) {
        static_cast<std::vector<std::string>*>(target)->emplace_back(*module->dlpi_name != '\0' ? module->dlpi_name
                                                                                                : "/proc/self/exe");
        return 0;
    };
    ::dl_iterate_phdr(add, &paths);
    return paths;
}

void visit_strings(std::string_view text, std::string_view part, const std::function<void(std::string_view)>& visit)
{
    while (const void* const found = ::memmem(text.data(), text.size(), part.data(), part.size())) {
        const auto offset = static_cast<std::size_t>(static_cast<const char*>(found) - text.data());
        const std::size_t start = text.rfind('\0', offset) + 1;
        const std::size_t end = std::min(text.find('\0', offset), text.size());
        visit(text.substr(start, end - start));
        text.remove_prefix(end);
    }
}

} // namespace

void for_each_name(names_of kind, std::string_view part, const std::function<void(std::string_view)>& visit)
{
    const int saved = errno;
    for (const std::string& path : module_paths()) {
        const mapped_file file(path);
        const auto header = file.header_at<ElfW(Ehdr)>(0);
        const auto section_at = [&](std::size_t index) {
            return file.header_at<ElfW(Shdr)>(header.e_shoff + index * header.e_shentsize);
        };
        const std::size_t section_names = section_at(header.e_shstrndx).sh_offset;
        for (std::size_t index = 0; index < header.e_shnum; ++index)
            if (const auto section = section_at(index);
                section.sh_type == SHT_STRTAB ||
                (kind == names_of::symbols_and_types && file.part(section_names + section.sh_name, 7) == ".rodata"))
                visit_strings(file.part(section.sh_offset, section.sh_size), part, visit);
    }
    errno = saved;
}

} // namespace lockstep::symbols
