#pragma once

#include "serve/script_relay.hpp"
#include "serve/served_connection.hpp"
#include "serve/test_link.hpp"

#include <lockstep/detail/core/context_hooks.hpp>
#include <lockstep/serve.hpp>
#include <lockstep/spawner.hpp>

namespace lockstep::detail {

/// What stands behind a `stand_in_server`: it accepts, runs the scripts and keeps their failures. Any thread.
class server_core final : public work_source, public context_bound, public std::enable_shared_from_this<server_core>
{
public:
    using any_acceptor = std::variant<asio::ip::tcp::acceptor, asio::local::stream_protocol::acceptor>;

    /// `acceptor` listens, on the executor of `scripts`. `name` is for messages.
    server_core(std::shared_ptr<script_relay> scripts, any_acceptor acceptor, server_script script, std::string name);

    /// Prints the failures that nobody has asked for, and sees that the program does not pass.
    ~server_core() override;

    void start();
    void stop() noexcept;

    /// Brings the scripts up to date, and gives their failures away.
    [[nodiscard]] std::vector<std::string> take_failures();

    /// First accepts those that wait. It runs no script, and waits for none.
    [[nodiscard]] std::size_t connections();

    std::size_t describe_pending(std::vector<std::string>& lines) override;
    void describe_leftovers(std::vector<std::string>& lines) override;
    void describe_unseen(std::vector<std::string>& lines) override;
    [[nodiscard]] bool has_unseen() const override;
    [[nodiscard]] std::string_view remedy_for_leftovers() const noexcept override;
    [[nodiscard]] bool spent() const override;

    void leave(asio::execution_context& ending) noexcept override;

    const std::uint16_t port;

private:
    bool accept_waiting();
    void close_acceptor() noexcept;

    // All from here on is under the lock of `scripts_`.
    void wait_for_clients();
    void start_scripts();
    void catch_up() noexcept;
    static asio::awaitable<void> converse(std::shared_ptr<server_core> self,
                                          std::shared_ptr<const server_script> script,
                                          std::shared_ptr<served_connection> connection);
    void note_exception(const served_connection& connection, const std::exception_ptr& thrown);
    void note_failure(std::size_t index, const std::string& what);
    [[nodiscard]] std::string about(std::size_t index, const std::string& what) const;

    const std::shared_ptr<script_relay> scripts_;
    const spawner tasks_;
    const std::string name_;
    const test_context* const virtual_context_ = as_test_context(scripts_->context());
    const bool is_explored_ = run_is_explored();

    // These have a lock of their own, since whoever counts the connections may hold one that a script wants.
    std::mutex accepting_;
    std::optional<any_acceptor> acceptor_; // empty once it has stopped
    std::vector<std::shared_ptr<served_connection>> without_script_;
    std::size_t accepted_ = 0;

    std::shared_ptr<const server_script> script_; // null once it has stopped
    std::map<std::size_t, std::shared_ptr<served_connection>> open_;
    std::vector<std::string> failures_;
    bool failures_told_ = false;
};

} // namespace lockstep::detail
