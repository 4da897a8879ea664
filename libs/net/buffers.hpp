#pragma once

#include <sys/uio.h>

#include <algorithm>
#include <cstring>
#include <span>
#include <string>
#include <string_view>

namespace lockstep::net {

/// What is left of a caller's buffers in a gathering write or a scattering read.
class buffer_cursor
{
public:
    explicit buffer_cursor(std::span<const iovec> buffers) noexcept : next_(buffers.data())
    {
        for (const iovec& each : buffers)
            left_ += each.iov_len;
    }

    [[nodiscard]] std::size_t size() const noexcept { return left_; }

    /// Appends the next `count` bytes to `target`.
    void gather(std::string& target, std::size_t count)
    {
        visit(count, [&](const char* piece, std::size_t length) { target.append(piece, length); });
    }

    /// A copy of the next `count` bytes, which stay where they are.
    [[nodiscard]] std::string peek(std::size_t count) const
    {
        std::string bytes;
        buffer_cursor(*this).gather(bytes, count);
        return bytes;
    }

    /// Fills the buffers with as much of `bytes` as fits, and returns how much that is.
    std::size_t scatter(std::string_view bytes) noexcept
    {
        const std::size_t count = std::min(bytes.size(), left_);
        visit(count, [&](char* piece, std::size_t length) {
            std::memcpy(piece, bytes.data(), length);
            bytes.remove_prefix(length);
        });
        return count;
    }

private:
    template <class Visitor>
    void visit(std::size_t count, Visitor visitor)
    {
        left_ -= count;
        while (count != 0) {
            const std::size_t length = std::min(count, next_->iov_len - offset_);
            if (length != 0)
                visitor(static_cast<char*>(next_->iov_base) + offset_, length);
            count -= length;
            offset_ += length;
            if (offset_ == next_->iov_len) {
                ++next_;
                offset_ = 0;
            }
        }
    }

    const iovec* next_;
    std::size_t offset_ = 0;
    std::size_t left_ = 0;
};

/// Bytes, first in and first out, in one piece.
class byte_queue
{
public:
    [[nodiscard]] std::size_t size() const noexcept { return bytes_.size() - head_; }
    [[nodiscard]] bool empty() const noexcept { return size() == 0; }
    [[nodiscard]] std::string_view view() const noexcept { return {bytes_.data() + head_, size()}; }

    void push(buffer_cursor& source, std::size_t count) { source.gather(bytes_, count); }
    void push(std::string_view bytes) { bytes_.append(bytes); }

    void pop(std::size_t count) noexcept
    {
        constexpr std::size_t kept_when_idle = 4096;
        head_ += count;
        if (empty() && bytes_.capacity() > kept_when_idle)
            std::string().swap(bytes_);
        else if (head_ >= size())
            bytes_.erase(0, head_);
        else
            return;
        head_ = 0;
    }

    void clear() noexcept { pop(size()); }

private:
    std::string bytes_;
    std::size_t head_ = 0;
};

} // namespace lockstep::net
