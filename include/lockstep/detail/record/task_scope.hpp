#pragma once

#include <lockstep/detail/record/task_group.hpp>

namespace lockstep::detail {

/// An executor's worth of a group: it counts each handler from its submission until it has been destroyed.
class [[gnu::visibility("default")]] task_scope : public group_member
{
public:
    /// A handler on its way through the group's executor.
    class counted_job
    {
    public:
        counted_job(std::shared_ptr<task_scope> scope, job work, bool may_nest) noexcept
            : unit_(std::move(scope)), work_(std::move(work)), may_nest_(may_nest)
        {}

        void operator()() { unit_.scope->run(*this); }

    private:
        friend class task_scope;
        friend class spawned_task;

        struct unit
        {
            explicit unit(std::shared_ptr<task_scope> owner) noexcept : scope(std::move(owner)) { scope->start_work(); }
            unit(unit&&) noexcept = default;

            ~unit()
            {
                if (scope)
                    scope->finish_work();
            }

            std::shared_ptr<task_scope> scope;
        };

        unit unit_; // first, so that it goes last
        job work_;
        bool may_nest_;
    };

    task_scope(std::shared_ptr<task_group> owner, spawn_kind where, bool in_background = false) noexcept
        : group_member(where, in_background), group(std::move(owner))
    {}

    void submit(const std::shared_ptr<relay>& self, job work, submission how) override
    {
        send({std::static_pointer_cast<task_scope>(self), std::move(work), how == submission::dispatch}, how);
    }

    // An operation that a background task starts is its own, even if the I/O object has another's executor.
    [[nodiscard]] bool counts_new_work() const noexcept override
    {
        const group_member* here = group->running_here();
        return counting_rule::says_or(background || here == nullptr || !here->background);
    }

    void start_work() noexcept final { group->add_unit(*this); }
    void finish_work() noexcept final { group->remove_unit(*this); }

    [[nodiscard]] asio::execution_context& context() const noexcept final { return group->context(); }

    [[nodiscard]] asio::any_io_executor outside_strand() const final
    {
        return relay_access::executor_of(std::make_shared<task_scope>(group, spawn_kind::detached, background));
    }

    const std::shared_ptr<task_group> group;

protected:
    void send(counted_job handler, submission how) const
    {
        if (!group->closed())
            group->destination_of(kind).submit(std::move(handler), how);
    }

    virtual void run(counted_job& handler)
    {
        const running_frame frame(*this, group.get());
        handler.work_();
    }
};

} // namespace lockstep::detail
