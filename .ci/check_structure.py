"""Checks the rules that keep the docs, the two builds and the seams in step with the code.

usage: check_structure.py COMPILE_COMMANDS_JSON, from the root of the repository
"""

import functools
import json
import re
import subprocess
import sys
from pathlib import Path


def tracked(*patterns):
    return [Path(name) for name in subprocess.check_output(["git", "ls-files", *patterns], text=True).splitlines()]


def bare_lines(text):
    return "".join(f"\n{line.strip()}" for line in text.splitlines() if line.strip()) + "\n"


def snippets_come_from_examples():
    examples = [bare_lines(path.read_text()) for path in tracked("example/*.cpp", "example/*.hpp")]
    for page in tracked("*.md"):
        text = page.read_text()
        for block in re.finditer(r"^```(?:cpp|c\+\+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            if not any(bare_lines(block[1]) in example for example in examples):
                line = text.count("\n", 0, block.start()) + 1
                yield f"{page}:{line}: this snippet is not a run of lines from a file in example/"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_lead_somewhere():
    for page in tracked("*.md"):
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)]*)\)", prose):
            target = page.parent / name if name else page
            if not target.exists():
                yield f"{page}: there is no {name}"
            elif anchor and anchor not in anchors_of(target):
                yield f"{page}: {target.name} has no heading #{anchor}"


def seams_stay_in_their_folders():
    rules = [(r"asio::detail|asio/detail/|ASIO_HEADER\((experimental/)?detail/", "libs/core/asio_adapter"), (r"LOCKSTEP_REPLACES", "libs/os")]
    for path in tracked("*.cpp", "*.hpp"):
        for pattern, folder in rules:
            if not path.is_relative_to(folder) and re.search(pattern, path.read_text()):
                yield f"{path}: only {folder} may use {pattern}"


def one_header_knows_which_asio():
    for path in tracked("libs/*.cpp", "libs/*.hpp", "include/*.hpp", ":!include/lockstep/detail/core/which_asio.hpp"):
        code = re.sub(r'//.*|"(?:[^"\\\n]|\\.)*"', "", path.read_text())
        if named := re.search(r"boost::(asio|system|source_location)|<(boost/)?asio[/.]|<boost/(system|assert)/", code):
            yield f"{path}: {named[0]} will not do for both Asios: use what which_asio.hpp defines"


# What each part may include, besides itself. Those that come before `core` know nothing of Asio.
USES = {
    "net": [],
    "symbols": [],
    "platform": ["symbols"],
    "report": ["net", "symbols"],
    "asio_layout": ["symbols", "report"],
    "sim": ["net", "symbols", "platform", "report", "asio_layout"],
    "os": ["net", "platform", "report", "sim"],
    "core": ["net", "symbols", "platform", "report", "asio_layout", "sim"],
    "record": ["platform", "report", "sim", "core"],
    "marbles": ["report", "sim", "core", "record"],
    "serve": ["report", "sim", "core", "record"],
    "explore": ["symbols", "platform", "report", "sim", "core"],
    "run": ["net", "symbols", "platform", "report", "sim", "os", "explore"],
}
WITHOUT_ASIO = ["net", "symbols", "platform", "report", "asio_layout", "sim", "os", "run"]

# The folders inside a part. Each may include only those before it. "" is the part's own folder, and is last unless named.
FOLDERS = {
    "sim": ["clock", "schedule", "progress", "threads", "outside", "sync", "disk", "files", "sockets", "descriptors", "processes"],
    "os": ["", "command"],
    "run": ["", "suite", "preload"],
    "core": None,  # the adapter and the driver call each other
}
BOOST_WITHOUT_ASIO = r"boost/(algorithm|config|container|core|crc|endian|intrusive|program_options|property_tree|unordered)\b"

# The part of each header in include/lockstep. The first pattern that matches counts. Any part may include a plain one.
HEADERS = {
    "plain": r"any_duration|choose|detail/choice_call|error|code_location|detail/core/(cpp20|which_asio|duration|factory|lone_thread|quote|save_file|utf8)",
    "net": r"socket_call|traffic",
    "report": r"pending|trace",
    "sim": r"basic_\w+|chaos_options|clock_hold|clock_settings|disk|process|\w*(context|explore)_options|explore_report|network_link|real_time"
    r"|schedule_policy|simulation|detail/core/context_hooks|detail/frameworks/(simulation_fixture|assertion_watch)",
    "core": r"fail_on_exception|host|network|step_clock|test_context|yield|detail/core/\w+|detail/frameworks/context_fixture",
    "record": r"\w*executor\w*|\w*record\w*|spawn\w+|task\w*|use_task|with_timeout|detail/record/\w+",
    "marbles": r"\w*diagram\w*|legend|parse_error|stream_error|theme|validate|detail/marbles/\w+",
    "serve": r"byte_view|peer|serve",
    "explore": r"explore",
    "frameworks": r"boost_test|catch2|doctest|gtest|lockstep|detail/frameworks/\w+",
}


def includes_of(path):
    return re.findall(r'^#\s*include [<"]([^>"]+)', path.read_text(), re.MULTILINE)


def part_of(name):
    """The part that an included name belongs to, or None if it is not ours."""
    if header := re.fullmatch(r"lockstep/(.*)\.hpp", name):
        return next((part for part, pattern in HEADERS.items() if re.fullmatch(pattern, header[1])), "no part")
    return name.split("/")[0] if Path("libs", name).is_file() else None


@functools.cache
def includes_asio(path):
    ours = [root / name for name in includes_of(path) for root in (Path("include"), Path("libs"))]
    boost = [name for name in includes_of(path) if name.startswith("boost/")]
    return (
        path.name == "asio.hpp"
        or any(not re.match(BOOST_WITHOUT_ASIO, name) for name in boost)
        or any(includes_asio(header) for header in ours if header.is_file())
    )


def dependencies_point_one_way():
    for path in tracked("libs/*.cpp", "libs/*.hpp", "include/*.hpp"):
        part = path.parts[1] if path.parts[0] == "libs" else part_of(str(path.relative_to("include")))
        if part == "no part":
            yield f"{path}: HEADERS in {__file__} gives it no part"
        for name in includes_of(path):
            if ".." in name:
                yield f"{path}: include {name} by its path from libs/ or include/"
            elif part != "frameworks" and part_of(name) not in {None, "plain", part, *USES.get(part, [])}:
                yield f"{path}: {part} may not include {name}, which belongs to {part_of(name)}"
        if part in ["plain", *WITHOUT_ASIO] and includes_asio(path):
            yield f"{path}: {part} may not include Asio, or a Boost library that is not known to do without it"


def folders_point_one_way():
    for path in tracked("libs/*.cpp", "libs/*.hpp"):
        part = path.parts[1]
        if (order := FOLDERS.get(part, [])) is None:
            continue
        order = order if "" in order else [*order, ""]
        own = "/".join(path.parts[2:-1])
        if own not in order:
            yield f"{path}: FOLDERS in {__file__} gives its folder no place"
            continue
        for name in includes_of(path):
            if name.startswith(f"{part}/") and "/".join(name.split("/")[1:-1]) not in order[: order.index(own) + 1]:
                yield f"{path}: {part}/{own} may not include {name}, which comes after it"


def both_builds_list_the_same_files(database):
    by_cmake = {Path(entry["file"]).resolve() for entry in json.loads(Path(database).read_text())}
    for batch in [path for path in by_cmake if path.parent.name == "Unity"]:
        by_cmake |= {Path(name).resolve() for name in includes_of(batch)}
    commands = subprocess.check_output(["b2", "-n", "-a", "toolset=gcc", "lockstep", "tests", "examples", "extras"], text=True)
    by_b2 = {Path(name).resolve() for name in re.findall(r'"([^"]+\.cpp)"', commands)}
    # Other projects build the first, and the second must not compile.
    for path in tracked("*.cpp", ":!test/consumer", ":!test/marbles/not_a_stream.cpp"):
        for build, files in ("CMake", by_cmake), ("the Jamfile", by_b2):
            if path.resolve() not in files:
                yield f"{path}: {build} does not build it"


faults = [
    *snippets_come_from_examples(),
    *links_lead_somewhere(),
    *seams_stay_in_their_folders(),
    *one_header_knows_which_asio(),
    *dependencies_point_one_way(),
    *folders_point_one_way(),
    *both_builds_list_the_same_files(sys.argv[1]),
]
sys.exit("\n".join(faults) if faults else 0)
