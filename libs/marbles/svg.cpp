#include "marbles/characters.hpp"
#include "marbles/draw.hpp"

#include <lockstep/detail/core/duration.hpp>
#include <lockstep/error.hpp>

#include <algorithm>
#include <array>
#include <cerrno>
#include <fstream>
#include <sstream>
#include <system_error>

namespace lockstep {
namespace {

using namespace marbles;

constexpr std::int64_t most_columns = 200;
constexpr std::int64_t columns_before_difference = 20;
constexpr std::size_t most_marks = 16;
constexpr std::size_t widest_label = 24;

// In pixels.
constexpr int left_margin = 96;
constexpr int top_margin = 36;
constexpr int row_height = 48;
constexpr int marble_size = 28;
constexpr int letter_width = 9;
constexpr int gap = 4;

constexpr const char* ink = "#24292f";
constexpr const char* faint = "#6e7781";
constexpr const char* alarm = "#cf222e";

/// A value keeps its colour from line to line.
const char* colour_of(std::string_view value)
{
    constexpr std::array colours{"#ffd8a8", "#a5d8ff", "#b2f2bb", "#fcc2d7", "#d0bfff", "#ffec99", "#99e9f2"};
    std::size_t sum = 0;
    for (const char c : value)
        sum += static_cast<unsigned char>(c);
    return colours[sum % colours.size()];
}

int text_width(std::string_view text)
{
    return letter_width * static_cast<int>(width_of(visible(text)));
}

int mark_width(const mark& each)
{
    return each.is == token::value ? std::max(marble_size, text_width(clipped(each.value, widest_label)) + 14) : 16;
}

/// The marks of one row in one column.
struct cell
{
    cell(const timeline& line, std::int64_t tick) : marks(marks_at(line, tick)), unordered(is_unordered(line, tick))
    {
        if (marks.size() > most_marks) {
            marks.resize(most_marks);
            marks.back() = {token::value, "…"};
        }
        for (const mark& each : marks)
            width += mark_width(each) + gap;
    }

    std::vector<mark> marks;
    bool unordered;
    int width = -gap;
};

class picture
{
public:
    explicit picture(const diagram_result& result)
        : result_(result),
          source_(result_access::script_of(result)),
          actual_(actual_timeline(result)),
          rows_(rows_of(source_, actual_)),
          bottom_(top_margin + row_height * static_cast<int>(rows_.size()))
    {
        body_.imbue(std::locale::classic());
    }

    std::string paint()
    {
        const std::int64_t focus = first_difference(result_);
        const std::int64_t total = std::max(columns_of(rows_), focus + 1);
        const std::int64_t first =
            total <= most_columns ? 0 : std::max<std::int64_t>(focus - columns_before_difference, 0);
        const std::int64_t end = std::min(total, first + most_columns);

        int right = left_margin;
        for (std::int64_t tick = first; tick < end; ++tick)
            right += paint_column(tick, right);
        const std::string columns = take();

        std::ostringstream caption;
        if (!result_)
            caption << result_.failures.front() << ". ";
        caption << "A tick is " << detail::format_duration(source_.tick) << '.';
        if (end - first != total)
            caption << " This is a part of ticks 0 to " << std::to_string(total - 1) << '.';

        const int width = std::max(right + 36, text_width(caption.str()) * 5 / 6 + 24);
        const int height = bottom_ + 32;
        body_ << R"(<svg xmlns="http://www.w3.org/2000/svg" role="img" xml:space="preserve" width=")" << width
              << R"(" height=")" << height << R"(" viewBox="0 0 )" << width << ' ' << height
              << R"(" font-family="monospace" font-size="14" text-anchor="middle">)" << '\n'
              << "<title>Marble diagram</title>\n";
        box(0, 0, width, height, 6, R"(fill="#ffffff")");
        if (!result_)
            box(difference_left_, 8, difference_width_, bottom_ - 8, 6, R"(fill="#ffebe9")");
        paint_rows(right + 20);
        body_ << columns;
        text(12, bottom_ + 20, caption.str(), result_ ? faint : alarm, R"( text-anchor="start" font-size="12")");
        return take() + "</svg>\n";
    }

private:
    static int middle_of(std::size_t index)
    {
        return top_margin + row_height * static_cast<int>(index) + row_height / 2;
    }

    std::string take()
    {
        std::string painted = body_.str();
        body_.str({});
        return painted;
    }

    void paint_rows(int right)
    {
        text(12, 26, "tick", faint, R"( text-anchor="start" font-size="12")");
        for (std::size_t index = 0; index < rows_.size(); ++index) {
            const int y = middle_of(index);
            text(12, y + 5, rows_[index].label, ink, R"( text-anchor="start")");
            path(left_margin, y, 'H' + std::to_string(right) + "m-8 -5l8 5l-8 5", faint, 1);
        }
    }

    /// Returns its width.
    int paint_column(std::int64_t tick, int left)
    {
        std::vector<cell> cells;
        int width = std::max(marble_size, text_width(std::to_string(tick)));
        for (const row& each : rows_)
            width = std::max(width, cells.emplace_back(*each.line, tick).width);
        width += 4 * gap;
        if (tick == first_difference(result_)) {
            difference_left_ = left;
            difference_width_ = width;
        }

        text(left + width / 2, 26, std::to_string(tick), faint, R"( font-size="12")");
        for (std::size_t index = 0; index < cells.size(); ++index)
            paint_cell(cells[index], left + width / 2, middle_of(index));
        return width;
    }

    void paint_cell(const cell& content, int centre, int y)
    {
        if (content.marks.empty())
            return path(centre, y - 3, "v6", faint, 1);
        int left = centre - content.width / 2;
        if (content.marks.size() > 1)
            box(left - gap, y - marble_size / 2 - gap, content.width + 2 * gap, marble_size + 2 * gap, 10,
                content.unordered ? R"(fill="none" stroke="#6e7781" stroke-dasharray="3 3")"
                                  : R"(fill="none" stroke="#6e7781")");
        for (const mark& each : content.marks) {
            paint_mark(each, left, y);
            left += mark_width(each) + gap;
        }
    }

    void paint_mark(const mark& each, int left, int y)
    {
        const int width = mark_width(each);
        const int x = left + width / 2;
        if (each.is == token::value) {
            box(left, y - marble_size / 2, width, marble_size, marble_size / 2,
                std::string("fill=\"") + colour_of(each.value) + "\" stroke=\"" + ink + '"');
            text(x, y + 5, clipped(each.value, widest_label), ink);
        } else if (each.is == token::finish) {
            path(x, y - 13, "v26", ink, 3);
        } else if (each.is == token::error) {
            path(x - 7, y - 7, "l14 14m0 -14l-14 14", alarm, 3);
        } else if (each.is == token::cancel) {
            path(x - 7, y, "a7 7 0 1 0 14 0a7 7 0 1 0 -14 0m2 5l10 -10", alarm, 2);
        } else {
            path(x - 3, y - 6, "v12m6 -12v12", faint, 2);
        }
    }

    void box(int x, int y, int width, int height, int radius, std::string_view style)
    {
        body_ << "<rect x=\"" << x << "\" y=\"" << y << "\" width=\"" << width << "\" height=\"" << height << "\" rx=\""
              << radius << "\" " << style << "/>\n";
    }

    void path(int x, int y, std::string_view moves, const char* colour, int thickness)
    {
        body_ << "<path d=\"M" << x << ' ' << y << moves << R"(" fill="none" stroke=")" << colour
              << "\" stroke-width=\"" << thickness << "\"/>\n";
    }

    void text(int x, int y, std::string_view words, const char* colour, std::string_view style = {})
    {
        body_ << "<text x=\"" << x << "\" y=\"" << y << "\" fill=\"" << colour << '"' << style << '>'
              << detail::escaped(words, detail::notation::xml) << "</text>\n";
    }

    const diagram_result& result_;
    const script& source_;
    timeline actual_;
    std::vector<row> rows_;
    int bottom_;
    int difference_left_ = 0;
    int difference_width_ = 0;
    std::ostringstream body_;
};

} // namespace

std::string diagram_result::svg() const
{
    return picture(*this).paint();
}

void diagram_result::save_svg(const std::string& path) const
{
    const std::string text = svg();
    errno = 0;
    std::ofstream file(path, std::ios::binary);
    file << text;
    file.close();
    if (!file)
        throw error("cannot write " + literal(path) + ": " + std::generic_category().message(errno) +
                    ".\nName a file in a folder that exists and can be written to.");
}

} // namespace lockstep
