#include "serve/server_core.hpp"

#include "record/describe_exception.hpp"

#include <lockstep/detail/core/asio.hpp>

#include LOCKSTEP_ASIO_HEADER(post.hpp)

#include <algorithm>
#include <array>
#include <cstdio>

namespace lockstep::detail {
namespace {

constexpr std::size_t most_connections_listed = 20;

std::uint16_t port_of(const server_core::any_acceptor& acceptor)
{
    const auto* tcp = std::get_if<asio::ip::tcp::acceptor>(&acceptor);
    return tcp != nullptr ? tcp->local_endpoint().port() : 0;
}

/// What a script's own use of the socket throws when the client has gone.
bool is_disconnection(const asio_error_code& code, const served_connection& connection)
{
    // The first code of each: end_of_stream, closed and stream_truncated. By name, so that OpenSSL is not needed.
    constexpr std::array<std::string_view, 3> layers{"beast.http", "boost.beast.websocket", "asio.ssl.stream"};
    if (code.value() == 1 && std::ranges::find(layers, code.category().name()) != layers.end())
        return true;
    if (code == asio::error::not_connected || code == asio::error::timed_out) // which a script may also say of its own
        return !connection.is_connected();
    return code == asio::error::eof || code == asio::error::connection_reset || code == asio::error::broken_pipe;
}

} // namespace

server_core::server_core(std::shared_ptr<script_relay> scripts, any_acceptor acceptor, server_script script,
                         std::string name)
    : port(port_of(acceptor)),
      scripts_(std::move(scripts)),
      tasks_(relay_access::executor_of(scripts_)),
      name_(std::move(name)),
      acceptor_(std::move(acceptor)),
      script_(std::make_shared<const server_script>(std::move(script)))
{}

server_core::~server_core()
{
    if (failures_told_ || failures_.empty())
        return;
    for (const std::string& failure : failures_)
        std::fprintf(stderr, "lockstep: %s\n", failure.c_str());
    if (!is_explored_)
        fail_at_exit();
}

void server_core::start()
{
    const std::lock_guard lock(scripts_->running);
    wait_for_clients();
}

void server_core::wait_for_clients()
{
    const auto on_ready = [self = shared_from_this()](asio_error_code) {
        const bool can_go_on = self->accept_waiting();
        self->start_scripts();
        if (can_go_on)
            self->wait_for_clients();
    };
    const std::lock_guard lock(accepting_);
    std::visit([&](auto& open) { open.async_wait(asio::socket_base::wait_read, on_ready); }, *acceptor_);
}

/// Returns false if it can accept no more, as on a host that has crashed.
bool server_core::accept_waiting()
{
    constexpr int most_errors = 100;

    const std::lock_guard lock(accepting_);
    for (int errors = 0; errors < most_errors && acceptor_;) {
        asio_error_code refused;
        served_connection::any_socket accepted =
            std::visit([&](auto& open) { return served_connection::any_socket(open.accept(refused)); }, *acceptor_);
        if (refused == asio::error::would_block)
            return true;
        if (refused) {
            ++errors;
            continue;
        }

        const std::size_t index = accepted_++;
        without_script_.push_back(
            std::make_shared<served_connection>(std::move(accepted), index, scripts_,
                                                [this, index](const std::string& what) { note_failure(index, what); }));
    }
    return false;
}

void server_core::start_scripts()
{
    std::unique_lock lock(accepting_);
    const auto waiting = std::exchange(without_script_, {});
    lock.unlock();
    for (const auto& connection : waiting) {
        open_.emplace(connection->index, connection);
        tasks_.spawn(converse(shared_from_this(), script_, connection));
    }
}

void server_core::close_acceptor() noexcept
{
    const std::lock_guard lock(accepting_);
    acceptor_.reset();
    without_script_.clear();
}

// A client's connect ends before the server has accepted, and a test that counts just then must not see the difference.
std::size_t server_core::connections()
{
    if (may_use_sockets_of(virtual_context_))
        accept_waiting();
    std::unique_lock lock(accepting_);
    const std::size_t count = accepted_;
    const bool any_waits = !without_script_.empty();
    lock.unlock();
    if (any_waits)
        asio::post(relay_access::executor_of(scripts_), [self = shared_from_this()] { self->start_scripts(); });
    return count;
}

asio::awaitable<void> server_core::converse(std::shared_ptr<server_core> self,
                                            std::shared_ptr<const server_script> script,
                                            std::shared_ptr<served_connection> connection)
{
    peer client = factory::make<peer>(*connection);
    try {
        co_await (*script)(client);
    } catch (...) {
        self->note_exception(*connection, std::current_exception());
    }
    connection->close();
    self->open_.erase(connection->index);
}

void server_core::note_exception(const served_connection& connection, const std::exception_ptr& thrown)
{
    if (!script_) // being stopped fails no script
        return;
    const std::size_t index = connection.index;

    // A client need not finish what it was saying if a sweep has cut it off, or the server's host has crashed.
    const auto is_excused = [](const asio_system_error& failed) {
        return sweep_has_interfered() || failed.code() == asio::error::network_down;
    };
    try {
        std::rethrow_exception(thrown);
    } catch (const wrong_bytes&) { // NOLINT(bugprone-empty-catch): noted when it was thrown
    } catch (const connection_ended& end) {
        if (!end.unmet->empty() && !is_excused(end))
            note_failure(index, *end.unmet);
    } catch (const asio_system_error& failed) {
        if (!is_disconnection(failed.code(), connection) && !is_excused(failed))
            note_failure(index, "ended because its script threw " + describe_exception(thrown));
    } catch (const asio::multiple_exceptions& both) {
        // Asio keeps only the left side's exception, which may merely answer the failure of the right side.
        const std::exception_ptr lost = is_cancellation(both.first_exception()) ? connection.uncaught() : nullptr;
        note_exception(connection, lost ? lost : both.first_exception());
    } catch (...) {
        note_failure(index, "ended because its script threw " + describe_exception(thrown));
    }
}

void server_core::note_failure(std::size_t index, const std::string& what)
{
    failures_told_ = false;
    if (failures_.size() < most_connections_listed)
        failures_.push_back(about(index, what));
    else if (failures_.size() == most_connections_listed)
        failures_.push_back("and more failures of " + name_);
}

std::string server_core::about(std::size_t index, const std::string& what) const
{
    return "connection " + std::to_string(index) + " to " + name_ + ' ' + what;
}

// A test often ends the moment that its client has written, before the context has run the script that would object.
void server_core::catch_up() noexcept
{
    if (!script_ || running_frame::contains(*scripts_))
        return;
    const frames_hidden hidden;
    try {
        accept_waiting();
        start_scripts();
        if (!open_.empty())
            note_server_ran(scripts_->context());
        for (const auto& [index, connection] : std::map(open_))
            connection->wake();
        scripts_->run_waiting();
    } catch (...) {
        failures_told_ = false;
        failures_.push_back("a handler of " + name_ + " threw " + describe_exception(std::current_exception()));
    }
}

void server_core::stop() noexcept
{
    const std::lock_guard lock(scripts_->running);
    catch_up();
    if (!script_)
        return;
    close_acceptor();
    script_.reset();
    for (const auto& [index, connection] : std::exchange(open_, {}))
        connection->close();

    // The cancellation ends what else the scripts wait for, so that nothing is left to keep the context running.
    tasks_.cancel();
    try {
        const frames_hidden hidden;
        scripts_->run_waiting();
    } catch (...) { // NOLINT(bugprone-empty-catch): being stopped fails no script
    }
    scripts_->discard_handlers();
}

void server_core::leave(asio::execution_context&) noexcept
{
    const std::lock_guard lock(scripts_->running);
    close_acceptor();
    script_.reset();
    open_.clear();
}

std::vector<std::string> server_core::take_failures()
{
    const std::lock_guard lock(scripts_->running);
    catch_up();
    return std::exchange(failures_, {});
}

std::size_t server_core::describe_pending(std::vector<std::string>& lines)
{
    // A report of a deadlock must not wait for a script that is part of it.
    const std::unique_lock lock(scripts_->running, std::try_to_lock);
    if (!lock)
        return 0;
    lines.insert(lines.end(), failures_.begin(), failures_.end());
    if (script_)
        lines.push_back(name_ + ", which keeps run() going until its handle goes");
    std::size_t listed = 0;
    for (const auto& [index, connection] : open_)
        if (const std::string read = connection->describe_read(); !read.empty() && ++listed <= most_connections_listed)
            lines.push_back("the script for " + about(index, read));
    return 0;
}

void server_core::describe_leftovers(std::vector<std::string>& lines)
{
    const std::lock_guard lock(scripts_->running);
    catch_up();
    describe_unseen(lines);
}

void server_core::describe_unseen(std::vector<std::string>& lines)
{
    const std::lock_guard lock(scripts_->running);
    lines.insert(lines.end(), failures_.begin(), failures_.end());
    failures_told_ = true;
}

bool server_core::has_unseen() const
{
    const std::lock_guard lock(scripts_->running);
    return !failures_told_ && !failures_.empty();
}

std::string_view server_core::remedy_for_leftovers() const noexcept
{
    return "Mend the client or the script. If a client may hang up there, catch Asio's system_error in the "
           "script.";
}

bool server_core::spent() const
{
    return weak_from_this().use_count() == 1 && failures_.empty();
}

} // namespace lockstep::detail
