#pragma once

#include "serve/script_relay.hpp"

#include <lockstep/detail/record/completion.hpp>
#include <lockstep/error.hpp>
#include <lockstep/peer.hpp>

#include <array>
#include <variant>
#include <vector>

namespace lockstep::detail {

/// What a script's read or send throws when the client has gone.
struct connection_ended : asio_system_error
{
    connection_ended(asio_error_code why, const std::string& unmet_expect)
        : system_error(why), unmet(std::make_shared<const std::string>(unmet_expect))
    {}

    /// The failure that it is if nobody catches it. Empty unless it came from an `expect`.
    std::shared_ptr<const std::string> unmet;

    std::shared_ptr<void> life; ///< Tells its connection when the last copy goes.
};

/// What `expect` throws once it has reported other bytes.
struct wrong_bytes : error
{
    using error::error;
};

/// What stands behind a `peer`. Under its server's lock.
///
/// It never leaves a read or a write to Asio. It tries the call, and only waits for readiness, so that `wake` can bring
/// a script up to date without running the context.
class served_connection : public std::enable_shared_from_this<served_connection>
{
public:
    using any_socket = std::variant<asio::ip::tcp::socket, asio::local::stream_protocol::socket>;

    /// `report` takes what the connection has done wrong, as the rest of a sentence about it.
    served_connection(any_socket accepted, std::size_t number, std::weak_ptr<const script_relay> scripts,
                      std::function<void(const std::string&)> report)
        : socket(std::move(accepted)), index(number), scripts_(std::move(scripts)), report_(std::move(report))
    {}

    asio::awaitable<void> expect(std::string bytes, code_location where);
    asio::awaitable<std::string> read(std::size_t size);
    asio::awaitable<std::string> read_until(std::string delimiter);
    asio::awaitable<void> send(std::string bytes);
    void reset();

    /// Makes the script try again what it waits for.
    void wake();

    /// A script that waits for the socket is destroyed, not resumed.
    void close();

    /// The read that the script waits in, as the rest of a sentence about the connection. Empty if there is none.
    [[nodiscard]] std::string describe_read() const;

    /// What it threw last, if the script has not dealt with that in an earlier handler than the one that runs. Or null.
    [[nodiscard]] std::exception_ptr uncaught() const;

    /// False once the kernel has given the client up, or the script has taken the socket.
    [[nodiscard]] bool is_connected() const;

    any_socket socket;
    const std::size_t index;

private:
    class read_scope;
    using wait_type = asio::socket_base::wait_type;

    struct readiness
    {
        std::vector<std::shared_ptr<completion>> waiters;
        bool watched = false;
    };

    struct thrown_failure
    {
        std::exception_ptr copy;
        std::atomic<std::uint64_t> gone_in{0}; // the number of the handler, or 0 while it lives
    };

    [[noreturn]] void raise(connection_ended end);
    [[nodiscard]] int descriptor();
    [[nodiscard]] bool is_open() const;

    /// Adds at most `most` bytes to `into`. Returns false if none has arrived, or none ever will.
    bool receive(std::string& into, std::size_t most, int flags = 0);
    [[nodiscard]] std::string take(std::size_t size);

    /// Throws `connection_ended` if there is nothing to wait for.
    asio::awaitable<void> more_input();
    asio::awaitable<void> ready(wait_type way);
    void watch(wait_type way, const std::shared_ptr<completion>& waiter);
    void wake(wait_type way);

    std::weak_ptr<const script_relay> scripts_;
    std::function<void(const std::string&)> report_;
    std::shared_ptr<thrown_failure> last_thrown_;
    std::array<readiness, 2> ways_; // by wait_read and wait_write
    std::string received_;
    std::string reading_;
    asio_error_code input_end_;
    asio_error_code output_end_;
    int dropped_sends_ = 0;
};

} // namespace lockstep::detail
