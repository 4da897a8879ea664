#pragma once

// Not Boost.Intrusive's, since a user of standalone Asio includes this with no Boost at hand.
namespace lockstep::detail {

/// The base of what can be in one `linked_list` at a time.
struct list_links
{
    list_links* previous = nullptr;
    list_links* next = nullptr;
};

/// A list that neither owns its items nor allocates.
template <class Item>
class linked_list
{
public:
    struct iterator
    {
        Item& operator*() const noexcept { return static_cast<Item&>(*place); }
        void operator++() noexcept { place = place->next; }
        friend bool operator==(iterator, iterator) = default;

        list_links* place;
    };

    linked_list() = default;
    linked_list(const linked_list&) = delete;
    linked_list& operator=(const linked_list&) = delete;

    [[nodiscard]] bool empty() const noexcept { return ends_.next == &ends_; }
    [[nodiscard]] iterator begin() noexcept { return {ends_.next}; }
    [[nodiscard]] iterator end() noexcept { return {&ends_}; }

    void push_back(list_links& item) noexcept
    {
        item = {ends_.previous, &ends_};
        ends_.previous = ends_.previous->next = &item;
    }

    void erase(list_links& item) noexcept
    {
        item.previous->next = item.next;
        item.next->previous = item.previous;
    }

private:
    list_links ends_{&ends_, &ends_};
};

} // namespace lockstep::detail
