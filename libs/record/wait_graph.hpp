#pragma once

#include <algorithm>
#include <vector>

namespace lockstep::detail {

/// How surely one thing keeps another from going on.
enum class certainty
{
    possible,
    certain
};

/// Who waits for whom. The owner keeps calls apart.
template <class Node>
class wait_graph
{
public:
    /// Returns false, and changes nothing, if it is known already that `waiter` waits for `obstacle`.
    bool add(Node waiter, Node obstacle, certainty how)
    {
        const auto same = [&](const edge& each) { return each.waiter == waiter && each.obstacle == obstacle; };
        if (std::any_of(edges_.begin(), edges_.end(), same))
            return false;
        edges_.push_back({waiter, obstacle, how});
        return true;
    }

    /// `waiter` has got past all that it waited for.
    void release(Node waiter)
    {
        std::erase_if(edges_, [&](const edge& each) { return each.waiter == waiter; });
    }

    /// `node` is gone.
    void remove(Node node)
    {
        std::erase_if(edges_, [&](const edge& each) { return each.waiter == node || each.obstacle == node; });
    }

    /// A chain from `start` whose last node waits for `start`, with each link `at_least` so certain. Empty if none.
    [[nodiscard]] std::vector<Node> cycle_from(Node start, certainty at_least) const
    {
        std::vector<Node> path{start};
        std::vector<Node> visited;
        return close_cycle(path, visited, at_least) ? path : std::vector<Node>();
    }

private:
    struct edge
    {
        Node waiter;
        Node obstacle;
        certainty how;
    };

    bool close_cycle(std::vector<Node>& path, std::vector<Node>& visited, certainty at_least) const
    {
        for (const edge& each : edges_) {
            if (each.waiter != path.back() || each.how < at_least)
                continue;
            if (each.obstacle == path.front())
                return true;
            if (std::find(visited.begin(), visited.end(), each.obstacle) != visited.end())
                continue;
            visited.push_back(each.obstacle);
            path.push_back(each.obstacle);
            if (close_cycle(path, visited, at_least))
                return true;
            path.pop_back();
        }
        return false;
    }

    std::vector<edge> edges_;
};

} // namespace lockstep::detail
