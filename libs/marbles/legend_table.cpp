#include "marbles/legend_table.hpp"

#include "marbles/characters.hpp"

#include <lockstep/error.hpp>

namespace lockstep::marbles {
namespace {

bool holds(const detail::legend_value& entry, const void* value, const std::optional<std::string>& text)
{
    return entry.equal != nullptr ? entry.equal(entry.value.get(), value) : text && entry.text == text;
}

} // namespace

void legend_table::add(const detail::legend_value& entry)
{
    if (find(entry.symbol, *entry.type) != nullptr)
        throw usage_error("the legend has two entries of one type for " + literal(entry.symbol) + ".\nRemove one.");
    entries_.push_back(entry);
}

const detail::legend_value* legend_table::find(std::string_view symbol, const std::type_info& type) const noexcept
{
    for (const detail::legend_value& entry : entries_)
        if (entry.symbol == symbol && *entry.type == type)
            return &entry;
    return nullptr;
}

const detail::legend_value* legend_table::name(const std::type_info& type, const void* value,
                                               const std::optional<std::string>& text) const
{
    for (const detail::legend_value& entry : entries_)
        if (*entry.type == type && holds(entry, value, text))
            return &entry;
    return nullptr;
}

bool legend_table::means(std::string_view symbol, std::string_view text, const identity& value) const
{
    if (const detail::legend_value* entry = find(symbol, *value.type))
        return value.entry != nullptr && holds(*entry, value.entry->value.get(), value.entry->text);
    return value.entry != nullptr ? value.entry->text == symbol : value.known && text == symbol;
}

} // namespace lockstep::marbles
