#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace lockstep::symbols {

/// The C++ spelling of a symbol or of a type_info's name. If the runtime cannot read all of it, this is the scopes
/// that it starts with, or nothing. It is never a mangled name.
std::string demangle_symbol(const char* symbol);
std::string demangle_type(const char* type);

/// A function's or a type's name, without return type, parameters, template arguments and compilers' marks.
class name
{
public:
    name() = default;
    explicit name(std::string_view demangled);

    bool empty() const noexcept { return scopes_.empty(); }
    bool is_lambda() const noexcept;

    /// Whether it is `scope`, such as "boost::asio", or lies inside it.
    bool is_within(std::string_view scope) const noexcept;

    /// Whether it lies inside either Asio.
    [[nodiscard]] bool is_asios() const noexcept;

    /// Whether it belongs to the implementation, Boost, Asio, lockstep or a test framework.
    bool is_library() const noexcept;

    /// "app::workers::~workers", or "the lambda in app::watchdog::arm".
    std::string text() const;

    /// The last two scopes, as a library's manual spells them: "future::get".
    std::string brief() const;

    /// From the outermost namespace inwards.
    const std::vector<std::string>& scopes() const noexcept { return scopes_; }

private:
    std::vector<std::string> scopes_;
};

/// The name of a function without its scopes, from its symbol. Of one that the runtime cannot read, it may be that of
/// its class.
std::string unqualified_name(const std::string& symbol);

/// The classes and lambdas among a library template's arguments, at any depth and from left to right.
std::vector<name> types_within(std::string_view demangled);

/// The same for a mangled symbol. If the runtime cannot read that, only the lambdas are found.
std::vector<name> types_within_symbol(const std::string& symbol);

} // namespace lockstep::symbols
