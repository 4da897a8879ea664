// Draws the record of the traffic as a sequence diagram.

#include "net/address.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/detail/core/quote.hpp>
#include <lockstep/traffic.hpp>

#include <algorithm>
#include <set>
#include <sstream>
#include <tuple>
#include <utility>

namespace lockstep {
namespace {

/// How many packets are drawn at each end of a long record.
constexpr std::size_t packets_at_each_end = 500;

/// `text` for XML, with an ellipsis after about `most` letters.
std::string svg_text(std::string_view text, std::size_t most)
{
    std::string shown;
    for (std::size_t letters = 0; !text.empty();) {
        if (letters >= most)
            return shown + "…";
        const std::string_view letter = text.substr(0, std::max<std::size_t>(detail::first_code_point(text).size, 1));
        shown += detail::escaped(letter, detail::notation::xml);
        letters += detail::escaped(letter, detail::notation::cpp).size();
        text.remove_prefix(letter.size());
    }
    return shown;
}

std::string caption_of(const packet& sent)
{
    std::ostringstream text;
    if (sent.kind != packet_kind::data)
        text << sent.kind << (sent.bytes.empty() ? "" : " ");
    if (!sent.bytes.empty()) {
        const std::string shown = svg_text(sent.bytes, 24);
        text << '"' << shown << '"';
        if (shown.ends_with("…"))
            text << ' ' << std::to_string(sent.bytes.size()) << " B";
    }
    return text.str();
}

/// The vertical lines: one for each host, and one for each endpoint that its own host talks to.
class lifelines
{
public:
    struct end
    {
        std::size_t line;
        std::string port;
    };

    explicit lifelines(const traffic& record) : record_(record) {}

    std::size_t line_of(const std::string& title)
    {
        const auto [place, added] = places_.emplace(title, titles.size());
        if (added)
            titles.push_back(title);
        return place->second;
    }

    std::pair<end, end> ends_of(const packet& sent)
    {
        const auto from = net::ip_endpoint::parse(sent.from);
        const auto to = net::ip_endpoint::parse(sent.to);
        if (sent.protocol == "unix" || !from || !to)
            return {end{line_of(sent.from), ""}, end{line_of(sent.to), ""}};

        const bool at_home = host_of(*from) == host_of(*to);
        if (at_home && !servers_.contains(sent.from))
            servers_.insert(sent.to);
        const auto end_at = [&](const std::string& text, const net::ip_endpoint& endpoint) {
            return at_home && servers_.contains(text) ? end{line_of(text), ""}
                                                      : end{line_of(host_of(endpoint)), std::to_string(endpoint.port)};
        };
        return {end_at(sent.from, *from), end_at(sent.to, *to)};
    }

    std::vector<std::string> titles;

private:
    [[nodiscard]] std::string host_of(const net::ip_endpoint& endpoint) const
    {
        const std::string address = endpoint.address.to_string();
        const auto named = record_.host_names.find(address);
        return named != record_.host_names.end() ? named->second : address;
    }

    const traffic& record_;
    std::map<std::string, std::size_t> places_;
    std::set<std::string> servers_;
};

class sequence_diagram
{
public:
    explicit sequence_diagram(const traffic& record) : record_(record), lines_(record) {}

    std::string draw()
    {
        const std::size_t total = record_.packets.size();
        auto change = record_.changes.begin();
        for (std::size_t index = 0; index < total; ++index) {
            for (; change != record_.changes.end() && change->packets_before <= index; ++change)
                draw_change(*change);
            if (index < packets_at_each_end || total - index <= packets_at_each_end)
                draw_packet(record_.packets[index]);
            else if (index == packets_at_each_end)
                draw_note(std::to_string(total - 2 * packets_at_each_end) + " packets are left out");
        }
        for (; change != record_.changes.end(); ++change)
            draw_change(*change);
        if (total == 0)
            draw_note("nothing was sent");

        y_ += row_height;
        while (!faults_.empty())
            end_fault(faults_.begin()->first);
        return frame();
    }

private:
    using pixels = std::ptrdiff_t;

    /// What began it, and the two lines between which it acts, in the direction that it acts in.
    using fault = std::tuple<network_change_kind, std::size_t, std::size_t>;

    static constexpr pixels time_width = 130;
    static constexpr pixels line_spacing = 360;
    static constexpr pixels title_width = 200;
    static constexpr pixels row_height = 28;
    static constexpr std::string_view ink = "#24292f";
    static constexpr std::string_view faint = "#6e7781";
    static constexpr std::string_view alarm = "#cf222e";
    static constexpr std::string_view mended = "#1a7f37";

    static pixels x_of(std::size_t line)
    {
        return time_width + title_width / 2 + line_spacing * static_cast<pixels>(line);
    }

    /// Numbers go through to_string, which no locale changes.
    static std::string join(const auto&... parts)
    {
        std::string all;
        const auto append = [&](const auto& part) {
            if constexpr (std::is_arithmetic_v<std::remove_cvref_t<decltype(part)>>)
                all += std::to_string(part);
            else
                all += part;
        };
        (append(parts), ...);
        return all;
    }

    static std::string text_at(pixels x, pixels y, std::string_view anchor, std::string_view colour,
                               std::string_view markup)
    {
        return join("<text x=\"", x, "\" y=\"", y, "\" text-anchor=\"", anchor, "\" fill=\"", colour, "\">", markup,
                    "</text>\n");
    }

    static std::string stroke(std::string_view colour, bool dashed, const auto&... path)
    {
        return join(R"(<path fill="none" stroke=")", colour, dashed ? R"(" stroke-dasharray="5 4)" : "", "\" d=\"",
                    path..., "\"/>\n");
    }

    static std::string box(pixels left, pixels top, pixels width, pixels height, std::string_view style)
    {
        return join("<rect x=\"", left, "\" y=\"", top, "\" width=\"", width, "\" height=\"", height, "\" ", style,
                    "/>\n");
    }

    void begin_row(std::chrono::nanoseconds time)
    {
        y_ += row_height;
        if (std::exchange(last_time_, time) != time)
            rows_ += text_at(time_width - 10, y_ + 4, "end", faint, detail::format_duration(time));
    }

    void draw_note(std::string_view note)
    {
        y_ += row_height;
        rows_ += text_at(x_of(0) + 12, y_, "start", faint, note);
    }

    [[nodiscard]] bool is_blocked(std::size_t from, std::size_t to) const
    {
        using enum network_change_kind;
        return faults_.contains({partition, from, to}) || faults_.contains({hold, from, to}) ||
               faults_.contains({crash, to, to});
    }

    void draw_packet(const packet& sent)
    {
        begin_row(sent.time);
        const auto [from, to] = lines_.ends_of(sent);
        const bool lost = sent.kind == packet_kind::lost;
        const bool blocked = is_blocked(from.line, to.line);
        const std::string_view colour = lost || sent.kind == packet_kind::reset ? alarm : ink;
        const pixels way = to.line < from.line ? -1 : 1;
        const pixels start = x_of(from.line);
        const pixels stop = from.line == to.line ? start + 40 : x_of(to.line) - (lost || blocked ? 40 * way : 0);

        rows_ += stroke(colour, lost || blocked, "M", start, " ", y_, "H", stop);
        rows_ += lost ? stroke(colour, false, "M", stop - 5, " ", y_ - 5, "l10 10m0 -10l-10 10")
                      : stroke(colour, false, "M", stop - 8 * way, " ", y_ - 4, "l", 8 * way, " 4l", -8 * way, " 4");
        rows_ += text_at(start + 12 * way, y_ - 6, way > 0 ? "start" : "end", colour, caption_of(sent));
        if (!from.port.empty())
            rows_ += text_at(start - 8 * way, y_ + 4, way > 0 ? "end" : "start", faint, from.port);
        if (!to.port.empty())
            rows_ += text_at(x_of(to.line) + 8 * way, y_ + 4, way > 0 ? "start" : "end", faint, to.port);
    }

    void draw_change(const network_change& change)
    {
        using enum network_change_kind;
        begin_row(change.time);
        const std::size_t from = lines_.line_of(change.from);
        const std::size_t to = lines_.line_of(change.to);
        const bool mends = change.kind == heal || change.kind == release || change.kind == restart;
        const network_change_kind cause = change.kind == heal      ? partition
                                          : change.kind == release ? hold
                                          : change.kind == restart ? crash
                                                                   : change.kind;
        for (const fault& each :
             {fault{cause, from, to}, change.one_way ? fault{cause, from, to} : fault{cause, to, from}}) {
            if (mends)
                end_fault(each);
            else if (cause != reset)
                faults_.emplace(each, y_);
        }

        std::ostringstream caption;
        caption << change.kind << (!change.one_way ? "" : from < to ? " →" : " ←");
        const std::string_view colour = mends ? mended : alarm;
        const auto [left, right] = span_of(from, to);
        rows_ += stroke(colour, true, "M", left, " ", y_, "H", right);
        rows_ += text_at(from == to ? right : (left + right) / 2, y_ - 6, from == to ? "end" : "middle", colour,
                         caption.str());
    }

    static std::pair<pixels, pixels> span_of(std::size_t one, std::size_t other)
    {
        const pixels spread = one == other ? 64 : 0;
        return {x_of(std::min(one, other)) - spread, x_of(std::max(one, other)) + spread};
    }

    /// Shades the time that it lasted. Both directions of a link together are darker than one.
    void end_fault(fault ended)
    {
        const auto found = faults_.find(ended);
        if (found == faults_.end())
            return;
        const auto [left, right] = span_of(std::get<1>(ended), std::get<2>(ended));
        shades_ += box(left, found->second, right - left, y_ - found->second,
                       join("fill=\"", alarm, "\" fill-opacity=\"0.07\""));
        faults_.erase(found);
    }

    [[nodiscard]] std::string frame() const
    {
        const pixels width = x_of(std::max<std::size_t>(lines_.titles.size(), 2) - 1) + title_width / 2 + 10;
        std::string all = join(R"(<svg xmlns="http://www.w3.org/2000/svg" role="img" xml:space="preserve" width=")",
                               width, "\" height=\"", y_, "\" viewBox=\"0 0 ", width, " ", y_,
                               R"(" font-family="monospace" font-size="13">)", "\n<title>Network traffic</title>\n",
                               box(0, 0, width, y_, "fill=\"#fff\""), shades_);
        for (std::size_t line = 0; line < lines_.titles.size(); ++line) {
            const pixels x = x_of(line);
            all += stroke(faint, false, "M", x, " 36V", y_);
            all += box(x - title_width / 2, 8, title_width, 28, R"(rx="4" fill="#ddf4ff" stroke="#6e7781")");
            all += text_at(x, 27, "middle", ink, svg_text(lines_.titles[line], 23));
        }
        return all + rows_ + "</svg>\n";
    }

    const traffic& record_;
    lifelines lines_;
    std::map<fault, pixels> faults_; // those in force, and where each began
    std::string shades_;
    std::string rows_;
    std::optional<std::chrono::nanoseconds> last_time_;
    pixels y_ = 40;
};

} // namespace

std::string traffic::svg() const
{
    return sequence_diagram(*this).draw();
}

} // namespace lockstep
