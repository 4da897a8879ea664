#include "symbols/name.hpp"

#include <boost/core/demangle.hpp>

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <optional>

namespace lockstep::symbols {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view lambda_scope = "{lambda}";
constexpr std::string_view unnamed_namespace = "(anonymous namespace)";

bool is_word_letter(char letter)
{
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_' || letter == '$' ||
           static_cast<unsigned char>(letter) >= 0x80;
}

bool consume(std::string_view& text, std::string_view prefix)
{
    const bool found = text.starts_with(prefix);
    if (found)
        text.remove_prefix(prefix.size());
    return found;
}

std::string_view take(std::string_view& text, std::size_t size)
{
    const std::string_view taken = text.substr(0, size);
    text.remove_prefix(taken.size());
    return taken;
}

/// Takes an identifier, or an operator's whole name, whose brackets must not be paired with others.
std::string_view take_word(std::string_view& text)
{
    auto size = static_cast<std::size_t>(std::find_if_not(text.begin() + 1, text.end(), is_word_letter) - text.begin());
    if (text.substr(0, size) == "operator") {
        const std::string_view rest = text.substr(size);
        if (rest.starts_with("()") || rest.starts_with("[]"))
            size += 2;
        else if (rest.starts_with(' '))
            size = text.find_first_of("(<", size);
        else
            size = text.find_first_not_of("+-*/%^&|~!=<>,", size);
    }
    return take(text, size);
}

/// Takes the bracket that the text starts with, through its partner, and returns what is between them.
std::string_view take_brackets(std::string_view& text)
{
    const std::string_view whole = text;
    std::string open;
    do {
        const char next = text.front();
        if (is_word_letter(next)) {
            take_word(text);
            continue;
        }
        // Within other brackets, and after an operand in parentheses, < is a comparison or a shift.
        const bool angles_pair = open.empty() || open.back() == '<';
        const bool after_operand = !open.empty() && text.data()[-1] == ')';
        if (after_operand && (consume(text, "<<") || consume(text, "<") || consume(text, ">=")))
            continue;
        if (next == '(' || next == '[' || next == '{' || (next == '<' && angles_pair))
            open.push_back(next);
        else if (next == ')' || next == ']' || next == '}' || (next == '>' && angles_pair))
            open.pop_back();
        text.remove_prefix(1);
    } while (!open.empty() && !text.empty());
    const std::size_t size = whole.size() - text.size();
    return whole.substr(1, size - std::min<std::size_t>(size, 2));
}

struct parsed_name
{
    std::vector<std::string> scopes;
    std::vector<std::string_view> argument_lists;
};

/// Takes one name, up to a comma outside brackets.
parsed_name take_name(std::string_view& text)
{
    parsed_name parsed;
    bool continues = false;
    const auto add = [&](std::string_view scope) {
        if (!continues) // What came before was a return type.
            parsed = {};
        continues = scope == unnamed_namespace;
        if (!continues)
            parsed.scopes.emplace_back(scope);
    };
    while (!text.empty() && !consume(text, ",")) {
        const char next = text.front();
        if (consume(text, "::")) {
            continues = true;
        } else if (consume(text, unnamed_namespace)) {
            add(unnamed_namespace);
        } else if (next == '<') {
            parsed.argument_lists.push_back(take_brackets(text));
        } else if (next == '{') {
            add(take_brackets(text).starts_with("lambda") ? lambda_scope : "{unnamed}");
        } else if (consume(text, "'")) { // LLVM's demangler writes 'lambda0' for {lambda#2}.
            add(take(text, text.find('\'')).starts_with("lambda") ? lambda_scope : "{unnamed}");
            consume(text, "'");
        } else if (next == '(' || next == '[') {
            take_brackets(text);
        } else if (is_word_letter(next) || next == '~') {
            const std::string_view word = take_word(text);
            if (word != "const" && word != "volatile" && word != "noexcept")
                add(word.starts_with("$_") ? lambda_scope : word); // Clang numbers the lambdas of a local function.
        } else if (next == '.') { // A part that the compiler split off a C function, such as "main.cold".
            take(text, text.find(','));
        } else {
            text.remove_prefix(1);
        }
    }
    return parsed;
}

bool is_fundamental(std::string_view word)
{
    constexpr std::array words{"void"sv,    "bool"sv,     "char"sv,     "short"sv, "int"sv,     "long"sv,
                               "float"sv,   "double"sv,   "wchar_t"sv,  "true"sv,  "char8_t"sv, "false"sv,
                               "nullptr"sv, "char16_t"sv, "char32_t"sv, "auto"sv,  "decltype"sv};
    return std::isdigit(static_cast<unsigned char>(word.front())) != 0 || std::ranges::find(words, word) != words.end();
}

void collect_types(const parsed_name& outer, std::vector<name>& found)
{
    for (std::string_view list : outer.argument_lists) {
        while (!list.empty()) {
            const std::string_view rest = list;
            const parsed_name argument = take_name(list);
            if (argument.scopes.empty() || is_fundamental(argument.scopes.front()))
                continue;
            found.emplace_back(rest.substr(0, rest.size() - list.size()));
            if (found.back().is_library())
                collect_types(argument, found);
        }
    }
}

/// Takes an identifier of a mangled name, which follows its length.
std::optional<std::string_view> take_identifier(std::string_view& mangled)
{
    std::size_t size = 0;
    const auto [end, failure] = std::from_chars(mangled.data(), mangled.data() + mangled.size(), size);
    if (failure != std::errc())
        return std::nullopt;
    take(mangled, static_cast<std::size_t>(end - mangled.data()));
    return take(mangled, size);
}

/// Takes a reference to an earlier part of a mangled name, such as S_, S1A_ or T0_.
bool take_reference(std::string_view& mangled)
{
    const std::size_t end = mangled.find_first_not_of("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    const bool found = (mangled.starts_with('S') || mangled.starts_with('T')) && end <= 3 && mangled[end] == '_';
    if (found)
        take(mangled, end + 1);
    return found;
}

/// The runtime's demangler refuses names of over 1,024 characters, and the manglings of compilers newer than itself.
std::string leading_scopes(std::string_view mangled)
{
    take(mangled, mangled.find_first_not_of("ZNKLVRO"));
    const bool abridged = take_reference(mangled);
    std::string scopes = !abridged && consume(mangled, "S") ? "std" : "";
    consume(mangled, "t");
    while (const auto scope = take_identifier(mangled)) {
        if (!scope->starts_with("_GLOBAL__N"))
            scopes.append(scopes.empty() ? "" : "::").append(*scope);
        consume(mangled, "L");
    }
    // What the reference stands for is not known. A template or a nested class after it is most likely a library's.
    return abridged && (mangled.starts_with('I') || scopes.find("::") != std::string::npos) ? "" : scopes;
}

/// In a mangled name, Z opens the name of the function that a lambda or a local class is in.
std::vector<name> lambdas_in_mangled(std::string_view mangled)
{
    std::vector<name> found;
    while (!mangled.empty()) {
        if (take_reference(mangled) || take_identifier(mangled))
            continue;
        if (mangled.size() > 2 && mangled[0] == 'L' && std::islower(static_cast<unsigned char>(mangled[1])) != 0)
            take(mangled, mangled.find('E')); // a number
        else if (take(mangled, 1) == "Z")
            if (const std::string function = leading_scopes(mangled); !function.empty())
                found.emplace_back(function + "::" + std::string(lambda_scope));
    }
    return found;
}

/// Such as asio_execution_execute_fn, or asio_v103801_afgmo_detail_posix_thread_function.
bool is_beside_asio(std::string_view name)
{
    return consume(name, "asio_") && (name.starts_with("execution_") || name.starts_with("handler_") ||
                                      name.ends_with("_fn") || name.ends_with("detail_posix_thread_function"));
}

std::string join_scopes(auto first, auto last)
{
    std::string text;
    for (; first != last; ++first)
        text.append(text.empty() ? "" : "::").append(*first);
    return text;
}

} // namespace

std::string demangle_symbol(const char* symbol)
{
    if (!std::string_view(symbol).starts_with("_Z"))
        return symbol;
    const boost::core::scoped_demangled_name whole(symbol);
    return whole.get() != nullptr ? whole.get() : leading_scopes(symbol + 2);
}

std::string demangle_type(const char* type)
{
    const boost::core::scoped_demangled_name whole(type);
    return whole.get() != nullptr ? whole.get() : leading_scopes(type);
}

name::name(std::string_view demangled) : scopes_(take_name(demangled).scopes) {}

bool name::is_lambda() const noexcept
{
    return std::ranges::find(scopes_, lambda_scope) != scopes_.end();
}

bool name::is_within(std::string_view scope) const noexcept
{
    for (const std::string& each : scopes_) {
        if (!consume(scope, each))
            return false;
        if (!consume(scope, "::"))
            return scope.empty();
    }
    return false;
}

bool name::is_asios() const noexcept
{
    return is_within("boost::asio") || is_within("asio");
}

bool name::is_library() const noexcept
{
    constexpr std::array namespaces{"std"sv, "boost"sv, "asio"sv, "lockstep"sv, "testing"sv, "Catch"sv, "doctest"sv};
    if (empty())
        return false;
    const std::string& outermost = scopes_.front();
    // Asio keeps its customisation points in namespaces beside its own.
    return outermost.starts_with('_') || outermost.starts_with("boost_asio_") || is_beside_asio(outermost) ||
           std::ranges::find(namespaces, outermost) != namespaces.end();
}

std::string name::text() const
{
    const auto lambda = std::ranges::find(scopes_, lambda_scope);
    std::string outer = join_scopes(scopes_.begin(), lambda);
    if (lambda == scopes_.end())
        return outer;
    return outer.empty() ? "a lambda" : "the lambda in " + outer;
}

std::string name::brief() const
{
    std::vector<std::string_view> last;
    for (std::string_view scope : scopes_) {
        if (scope == lambda_scope)
            break;
        if (scope == "__cxx11" || scope == "__1" || scope == "_V2")
            continue;
        // The standard library keeps public functions in bases such as __basic_future and __atomic_base.
        if (!last.empty() && (consume(scope, "__basic_") || consume(scope, "__")) && scope.ends_with("_base"))
            scope.remove_suffix("_base"sv.size());
        last.push_back(scope);
    }
    if (last.size() > 1 && last.back() == last[last.size() - 2]) // A constructor goes by its class.
        return std::string(last.back());
    return join_scopes(last.end() - std::min<std::ptrdiff_t>(std::ssize(last), 2), last.end());
}

std::string unqualified_name(const std::string& symbol)
{
    // Clang mangles the constraint on a completion token in a way that older runtimes cannot read.
    if (const std::size_t start = symbol.find("async_");
        start != std::string::npos && start > 2 &&
        boost::core::scoped_demangled_name(symbol.c_str()).get() == nullptr) {
        std::string_view rest = std::string_view(symbol).substr(start - 2);
        if (const auto word = take_identifier(rest); word && word->starts_with("async_") && rest.starts_with('I'))
            return std::string(*word);
    }
    const name whole(demangle_symbol(symbol.c_str()));
    return whole.empty() ? "" : whole.scopes().back();
}

std::vector<name> types_within(std::string_view demangled)
{
    std::vector<name> found;
    collect_types(take_name(demangled), found);
    return found;
}

std::vector<name> types_within_symbol(const std::string& symbol)
{
    if (!symbol.starts_with("_Z"))
        return {};
    const boost::core::scoped_demangled_name whole(symbol.c_str());
    // GCC gives the body of a coroutine no template arguments, though the type of its parameter spells them.
    return whole.get() != nullptr && !symbol.ends_with(".actor")
               ? types_within(whole.get())
               : lambdas_in_mangled(std::string_view(symbol).substr(2));
}

} // namespace lockstep::symbols
