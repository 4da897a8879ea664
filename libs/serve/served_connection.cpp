#include "serve/served_connection.hpp"

#include "serve/byte_diff.hpp"

#include <lockstep/detail/core/asio.hpp>
#include <lockstep/detail/record/describe_task.hpp>
#include <lockstep/yield.hpp>

#include LOCKSTEP_ASIO_HEADER(use_awaitable.hpp)
#include <boost/core/noncopyable.hpp>

#include <sys/socket.h>

#include <cerrno>

namespace lockstep::detail {
namespace {

constexpr std::size_t largest_receive = 16384;

/// What `errno` says, unless that is to try again later.
asio_error_code lasting_error() noexcept
{
    return {errno == EAGAIN || errno == EINTR ? 0 : errno, asio::error::get_system_category()};
}

} // namespace

/// Names the read that is under way.
class served_connection::read_scope : boost::noncopyable
{
public:
    read_scope(served_connection& owner, std::string what) : owner_(owner.shared_from_this())
    {
        if (!owner.reading_.empty())
            throw usage_error("a script began " + what + " during " + owner.reading_ +
                              ", and they would share the bytes.\nAwait one read at a time.");
        owner.reading_ = std::move(what);
    }

    ~read_scope() { owner_->reading_.clear(); }

private:
    std::shared_ptr<served_connection> owner_; // a context destroys coroutines in no particular order
};

asio::awaitable<void> served_connection::expect(std::string bytes, code_location where)
{
    const read_scope scope(*this, "expect(" + show_bytes(bytes) + ')' + describe_place(where));
    for (std::size_t checked = 0;;) {
        const std::size_t have = std::min(received_.size(), bytes.size());
        if (received_.compare(checked, have - checked, bytes, checked, have - checked) != 0)
            break;
        checked = have;
        if (have == bytes.size()) {
            received_.erase(0, have);
            co_return;
        }
        try {
            if (!receive(received_, bytes.size() - have))
                co_await more_input();
        } catch (const connection_ended& end) {
            raise(connection_ended(end.code(), "ended (" + end.code().message() + ") before expect()" +
                                                   describe_place(where) + " was met" + byte_diff(bytes, received_)));
        }
    }

    // The diff shows what had arrived, however the reads were split.
    const std::size_t enough = received_.size() + 64;
    while (received_.size() < enough && receive(received_, enough - received_.size())) {
    }
    const std::string failure = "sent other bytes than expect()" + describe_place(where) + " wanted" +
                                byte_diff(bytes, std::exchange(received_, {}));
    report_(failure);
    last_thrown_ = std::make_shared<thrown_failure>(std::make_exception_ptr(wrong_bytes("the client " + failure)));
    std::rethrow_exception(last_thrown_->copy);
}

asio::awaitable<std::string> served_connection::read(std::size_t size)
{
    const read_scope scope(*this, "read(" + std::to_string(size) + ')');
    while (received_.size() < size)
        if (!receive(received_, size - received_.size()))
            co_await more_input();
    co_return take(size);
}

asio::awaitable<std::string> served_connection::read_until(std::string delimiter)
{
    if (delimiter.empty())
        throw usage_error("read_until() was given an empty delimiter.\nPass the bytes that end a message.");
    const read_scope scope(*this, "read_until(" + show_bytes(delimiter) + ')');
    for (std::size_t searched = 0;;) {
        if (const std::size_t found = received_.find(delimiter, searched); found != std::string::npos)
            co_return take(found + delimiter.size());
        const std::size_t have = received_.size();
        searched = have - std::min(have, delimiter.size() - 1);

        // It peeks first, because what follows the delimiter may be for the raw socket.
        if (!receive(received_, largest_receive, MSG_PEEK)) {
            co_await more_input();
            continue;
        }
        const std::size_t found = received_.find(delimiter, searched);
        const std::size_t end = found != std::string::npos ? found + delimiter.size() : received_.size();
        received_.resize(have);
        receive(received_, end - have);
    }
}

asio::awaitable<void> served_connection::send(std::string bytes)
{
    constexpr int most_dropped_sends = 100;

    for (std::string_view rest = bytes; !rest.empty() && !output_end_;) {
        const ssize_t sent = ::send(descriptor(), rest.data(), rest.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
        if (sent >= 0) {
            rest.remove_prefix(static_cast<std::size_t>(sent));
            continue;
        }
        output_end_ = lasting_error();
        if (output_end_) // a client that is still there must not wait for the bytes
            ::shutdown(descriptor(), SHUT_WR);
        else
            co_await ready(wait_type::wait_write);
    }
    if (output_end_ && ++dropped_sends_ > most_dropped_sends) {
        co_await yield(); // as in more_input()
        raise(connection_ended(output_end_, {}));
    }
}

void served_connection::reset()
{
    std::visit(
        [](auto& open) {
            asio_error_code ignored;                                      // it may be closed already
            open.set_option(asio::socket_base::linger(true, 0), ignored); // NOLINT(bugprone-unused-return-value)
            open.close(ignored);                                          // NOLINT(bugprone-unused-return-value)
        },
        socket);
}

void served_connection::close()
{
    for (readiness& way : ways_)
        for (const auto& waiter : std::exchange(way.waiters, {}))
            waiter->leave(*waiter->home);

    // To close over unread bytes would be a reset, which may overtake the last reply.
    for (std::string unread; is_open() && receive(unread, largest_receive);)
        unread.clear();
    asio_error_code ignored;
    std::visit([&](auto& open) { return open.close(ignored); }, socket); // NOLINT(bugprone-unused-return-value)
}

std::string served_connection::describe_read() const
{
    return reading_.empty() ? ""
                            : "is in " + reading_ + (received_.empty() ? "" : ", and has " + show_bytes(received_));
}

void served_connection::raise(connection_ended end)
{
    last_thrown_ = std::make_shared<thrown_failure>(std::make_exception_ptr(end));
    end.life = std::shared_ptr<void>(nullptr, [record = last_thrown_, scripts = scripts_](void*) {
        if (const auto running = scripts.lock())
            record->gone_in = running->handlers_begun();
    });
    throw std::move(end);
}

std::exception_ptr served_connection::uncaught() const
{
    const auto running = scripts_.lock();
    if (!last_thrown_ || !running)
        return nullptr;
    const std::uint64_t gone_in = last_thrown_->gone_in;
    return gone_in == 0 || gone_in == running->handlers_begun() ? last_thrown_->copy : nullptr;
}

bool served_connection::is_connected() const
{
    asio_error_code failure;
    std::visit([&](const auto& each) { std::ignore = each.remote_endpoint(failure); }, socket);
    return !failure;
}

bool served_connection::is_open() const
{
    return std::visit([](const auto& each) { return each.is_open(); }, socket);
}

int served_connection::descriptor()
{
    if (!is_open())
        throw usage_error("a script used its peer after reset(), or after it had closed or moved the socket.\nReturn "
                          "from the script, or go on with the socket itself.");
    return std::visit([](auto& open) { return open.native_handle(); }, socket);
}

bool served_connection::receive(std::string& into, std::size_t most, int flags)
{
    const int from = descriptor();
    if (input_end_)
        return false;
    std::array<char, largest_receive> bytes;
    const ssize_t size = ::recv(from, bytes.data(), std::min(most, bytes.size()), flags | MSG_DONTWAIT);
    if (size > 0)
        into.append(bytes.data(), static_cast<std::size_t>(size));
    else
        input_end_ = size == 0 ? asio::error::eof : lasting_error();
    return size > 0;
}

std::string served_connection::take(std::size_t size)
{
    std::string taken = received_.substr(0, size);
    received_.erase(0, size);
    return taken;
}

asio::awaitable<void> served_connection::more_input()
{
    if (!input_end_)
        co_return co_await ready(wait_type::wait_read);
    co_await yield(); // a script that catches this and reads again is then a livelock, and no hang
    raise(connection_ended(input_end_, {}));
}

asio::awaitable<void> served_connection::ready(wait_type way)
{
    return asio::async_initiate<const asio::use_awaitable_t<>&, void(std::exception_ptr)>(
        [this, way](auto handler) { watch(way, make_completion(std::move(handler), pass_failure())); },
        asio::use_awaitable);
}

void served_connection::watch(wait_type way, const std::shared_ptr<completion>& waiter)
{
    waiter->on_cancel = [cancelled = waiter.get()] { cancelled->post(aborted()); };
    ways_[way].waiters.push_back(waiter);
    if (std::exchange(ways_[way].watched, true))
        return;
    const auto on_ready = [self = shared_from_this(), way](asio_error_code) {
        self->ways_[way].watched = false;
        self->wake(way);
    };
    std::visit([&](auto& open) { open.async_wait(way, on_ready); }, socket);
}

void served_connection::wake(wait_type way)
{
    for (const auto& waiter : std::exchange(ways_[way].waiters, {}))
        waiter->dispatch(nullptr);
}

void served_connection::wake()
{
    wake(wait_type::wait_read);
    wake(wait_type::wait_write);
}

} // namespace lockstep::detail
