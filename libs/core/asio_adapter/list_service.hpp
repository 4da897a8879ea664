#pragma once

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(execution_context.hpp)

#include <list>

namespace lockstep::detail {

/// Gives a context a list of `Item`s, each of which is told to `shut_down()` when the context's services are.
template <class Item>
class list_service final : public asio::execution_context::service
{
public:
    static inline asio::execution_context::id id;
    using key_type = list_service;

    explicit list_service(asio::execution_context& owner) : service(owner) {}

    std::list<Item> all;

private:
    void shutdown() override
    {
        for (Item& each : all)
            each.shut_down();
    }
};

} // namespace lockstep::detail
