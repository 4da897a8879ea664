#pragma once

#include <memory>

namespace lockstep::detail {

struct unmapper
{
    std::size_t size = 0;
    void operator()(void* memory) const noexcept;
};

/// Memory that children share. It begins as zeros, and takes up only the pages that are touched.
template <class Data>
using shared_memory = std::unique_ptr<Data, unmapper>;

/// Throws `error` if it cannot.
void* map_shared(std::size_t size);

template <class Data>
shared_memory<Data> make_shared_memory()
{
    return {static_cast<Data*>(map_shared(sizeof(Data))), {sizeof(Data)}};
}

} // namespace lockstep::detail
