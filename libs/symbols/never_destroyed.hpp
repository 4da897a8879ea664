#pragma once

#include <utility>

namespace lockstep::symbols {

/// A `T` of the process that is made on first use. Threads and static objects make their calls before `main` and while
/// the process exits, so it needs no constructor and has no destructor. The owner keeps calls apart.
template <class T>
class never_destroyed
{
public:
    T& operator*() { return object_ != nullptr ? *object_ : *(object_ = new T); }
    T* operator->() { return &**this; }

    [[nodiscard]] bool is_made() const noexcept { return object_ != nullptr; }

    /// In the child of a `fork`, where what it describes does not exist. The next use makes another.
    void forget() noexcept
    {
        if (object_ != nullptr)
            forgotten_ = std::exchange(object_, nullptr);
    }

private:
    T* object_ = nullptr;
    const T* volatile forgotten_ = nullptr; // still reachable, for a leak checker
};

} // namespace lockstep::symbols
