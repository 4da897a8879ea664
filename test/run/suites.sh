#!/usr/bin/env bash
# suites.sh GROUP COMMAND PROGRAM: checks of lockstep test. A group is that of a framework, with its program in suites/.
source "$(dirname "${BASH_SOURCE[0]}")/checking.sh"
here=$(realpath "$(dirname "${BASH_SOURCE[0]}")")

# The cases that have left their marks, each once.
ran() { [[ $(LC_ALL=C sort ran | paste -sd,) == "$1" ]] || fail "these ran: $(LC_ALL=C sort ran | paste -sd,)"; }
xml() { xmllint --xpath "$1" report.xml || fail "the report is not valid, or lacks $1"; }
in_xml() { [[ $(xml "$1") == "$2" ]] || fail "$1 is $(xml "$1"), and not $2"; }

# runs_each_case PREFIX SKIPPED MARKS: each program has the same four cases that go wrong, and they come first.
runs_each_case() {
    ends 1 test --junit report.xml -- "$subject"
    says "FAILED   ${1}deadlocks ("
    says "FAILED   ${1}crashes ("
    says "passed   ${1}races ("
    says $'Failed on the plain schedule:\n'"    ${1}deadlocks"$'\n'"    ${1}crashes"$'\n'"    ${1}fails"$'\n\n'
    says " passed, 3 failed, $2 skipped"
    ran "$3"
    in_xml 'concat(count(//failure), " ", //testsuite/@failures, " ", count(//skipped), " ", count(//error))' "3 3 $2 0"
    in_xml 'count(//testcase) = //testsuite/@tests and not(//testcase[@time > 3000])' true
    [[ $(xml "string(//testcase[@name='${1}deadlocks']/failure)") == *"in a circle"*"Replay it with"* ]] || fail "no report"

    rm ran
    ends 1 test --runs 50 --jobs 2 --exclude '*deadlocks' --exclude '*crashes' --exclude '*fails' -- "$subject"
    says $'Failed, and needed only an order of threads:\n'"    ${1}races"$'\n'
    says "1 failed"
    rm ran
    output=$(eval "$(grep -e --replay <<<"$output")" 2>&1) && fail "the replay did not fail"
    omits "does not fit"
    [[ ! -e ran ]] || fail "the replay ran other cases"
}

boost_runs_each_case() {
    runs_each_case "" 3 "bar,inner,outer,typed 16,typed 4"
}

boost_is_listed_and_filtered() {
    ends 0 test --list --filter 'outer/*' --filter disabled --exclude '*typed*' -- "$subject"
    [[ $output == $'disabled\nouter/inner/passes\nouter/passes' ]] || fail "the wrong list"
    ends 125 test --filter passes -- "$subject"
    says "leave no case"
    ends 125 test -- "$subject" --run_test=outer
    says "lockstep's --filter"
    ends 0 test --filter 'outer/passes' -- "$subject" --report_level=detailed -- --own
    says "passed   outer/passes"
    ran outer
}

boost_is_found_behind_a_wrapper() {
    skip_the_rest_if_sanitized
    ends 0 test --filter 'outer/passes' -- env -u -t X=1 "$subject"
    write_script '#!/bin/sh' "exec '$subject' \"\$@\""
    ends 0 test --framework boost --filter 'outer/inner/*' -- ./script
    ran inner,outer
    ends 125 test --framework junit -- ./script
}

gtest_runs_each_case() {
    runs_each_case suite. 2 "passes,passes_too,text of 12,text of 5,typed 16,typed 4"
}

gtest_heeds_its_own_options() {
    ends 0 test -- "$subject" --gtest_filter='*passes_too:*disabled' --gtest_also_run_disabled_tests
    says "2 cases in"
    ran disabled,passes_too
}

gtest_heeds_its_shard() {
    for shard in 0 1; do
        GTEST_TOTAL_SHARDS=2 GTEST_SHARD_INDEX=$shard ends 0 test --filter '*passes*' -- "$subject"
    done
    ran "passes,passes_too,text of 12,text of 5,typed 16,typed 4"
}

gtest_says_when_the_program_overrides_the_selection() {
    skip_the_rest_if_sanitized
    write_script '#!/bin/bash' '[[ $* == *list_tests* ]] || set -- --gtest_filter=$FILTER' "exec '$subject' \"\$@\""
    FILTER=none ends 1 test --framework gtest --filter suite.fails -- ./script
    says "ERROR    suite.fails"
    FILTER='suite.passes*' ends 0 test --framework gtest --filter suite.passes -- ./script
    says "ran other cases too"
}

gtest_passes_no_empty_listing() {
    ends 125 test -- "$subject" --gtest_filter=typo
    says "lists no case"
    ends 125 test --framework doctest -- "$subject" --gtest_filter=typo
    says "as doctest would. It was asked so:"
}

gtest_writes_its_report_for_a_reader_that_has_gone() {
    mkfifo gone
    exec 4<>gone 3>gone 4<&-
    "$lockstep" test --junit report.xml --filter 'suite.passes*' -- "$subject" >&3
    in_xml 'concat(count(//testcase), " ", count(//error))' "2 0"
}

catch2_runs_each_case() {
    runs_each_case "" $(($("$lockstep" test --list -- "$subject" | grep -cx skips) + 1)) \
        "comma,ending,long,one,signs,typed 16,typed 4,wildcard"
}

catch2_searches_a_case_that_skips_a_part() {
    SKIPS_A_PART=1 ends 1 test --runs 50 --filter races -- "$subject" -w NoAssertions
    says "needs only an order of threads"
}

catch2_heeds_a_tag() {
    ends 0 test -- "$subject" '[tag]' --order lex
    ran comma
}

doctest_runs_each_case() {
    runs_each_case "" 1 "capital,comma,first,lines,one,second,signs,third,typed 16,typed 4,wildcard"
}

doctest_heeds_its_own_options() {
    ends 0 test -- "$subject" -tc=twice,disabled --no-skip
    says "passed   twice #2 ("
    ran disabled,first,second,third
}

# project LINE: makes a project of the program, with that line at its end.
project() {
    printf '%s\n' 'cmake_minimum_required(VERSION 3.22)' 'project(suite NONE)' 'enable_testing()' \
        "include([[$here/../../libs/cmake/lockstep-discover-tests.cmake]])" \
        'add_executable(lockstep::command IMPORTED)' 'add_executable(tests IMPORTED)' \
        "set_property(TARGET lockstep::command PROPERTY IMPORTED_LOCATION [[$lockstep]])" \
        "set_property(TARGET tests PROPERTY IMPORTED_LOCATION [[$PWD/a program]])" "$1" >CMakeLists.txt
    output=$(cmake -S . -B build -G "${generator:-Ninja}" 2>&1)
}

doctest_is_discovered_by_ctest() {
    local generator
    for generator in Ninja "Ninja Multi-Config"; do
        rm -rf build ran "a program"
        project 'lockstep_discover_tests(tests RUNS 50 TEST_PREFIX my. WORKING_DIRECTORY .. EXCLUDE deadlocks crashes
                                         OPTIONS --timeout 100 PROPERTIES LABELS virtual)' || fail "cmake failed"
        output=$(ctest --test-dir build -C Debug --output-on-failure 2>&1) && fail "it passed with no program"
        says "cannot find the program"

        cp "$subject" "a program"
        output=$(ctest --test-dir build -C Debug -L virtual 2>&1)
        says "2 tests failed out of 14"
        says "my.races (Failed)"
        says "my.disabled (Skipped)"
        says 'my.-a [b] "c" ~d \ <e> &; ${f} '
        [[ $(sort ran | uniq -c | awk '{print $1}' | sort -u) == 2 && $(sort -u ran | wc -l) == 11 ]] || fail "$(<ran)"
    done
    project 'lockstep_discover_tests(tests FILTER one)' || fail "cmake failed"
    output=$(ctest --test-dir build -C Debug 2>&1) && [[ $(<build/ran) == one ]] || fail "it did not run in its folder"
    project 'lockstep_discover_tests(tests RUNS many)' && fail "it took that for a number"
    says "RUNS many"
}

unlisted_program_is_one_case() {
    ends 0 test -- "$subject" sleep
    says "passed   ${subject##*/} ("
    says "all of it is one case"
    ends 1 test --runs 50 --framework none -- "$subject" update
    says "needs only an order of threads"
    omits "one case"
}

unlisted_output_leaves_the_report_valid() {
    ends 1 test --junit report.xml -- "$subject" noise
    says "bytes are left out]"
    [[ $(xml 'string(//failure)') == *$'<a b="&">]]>\t\\x00\\x01\\xff\\xef\\xbf\\xbf red \xc3\xa9\n'*"Replay it with"* ]] ||
        fail "the output is not in the report"
}

unlisted_hang_ends_at_the_timeout() {
    ends 1 test --timeout 1 --runs 5 -- "$subject" pause
    says "still running at its --timeout"
    says "run --timeout=1 --wall-clock="
}

unlisted_failure_replays_with_its_wall_clock() {
    ends 1 test --wall-clock 2030-01-31 -- "$subject" exit
    says "run --wall-clock=2030-01-31T00:00:00Z -- "
    output=$(eval "$(grep -e --wall-clock <<<"$output")" 2>&1)
    (($? == 9)) || fail "the replay did not fail"
}

unlisted_options_are_checked() {
    local line
    for line in "--no-splits" "--seed 1" "--time-limit 1s" "--list --junit report.xml" "--replay ls2-0"; do
        ends 125 test $line -- "$subject"
        says "See lockstep --help"
    done
    cp "$subject" program
    ends 125 test --junit program -- ./program
    ends 125 test --junit absent/report.xml -- ./program
    cmp -s "$subject" program || fail "the program has changed"
    ends 127 test --junit report.xml -- ./absent
    in_xml 'count(//error)' 1
}

gtest_writes_its_report_when_it_is_interrupted() {
    "$lockstep" test --runs 1000000000 --check-determinism --junit report.xml --filter 'suite.fails' \
        --filter 'suite.passes*' -- "$subject" >printed &
    until (($(cat ran 2>/dev/null | wc -l) > 5)); do sleep 0.01; done
    kill -TERM $!
    wait $!
    (($? == 143)) || fail "it did not die of the signal"
    output=$(<printed)
    says "STOPPED  suite.passes ("
    says ": 1 failed, 1 interrupted, 1 not run"
    in_xml 'concat(count(//failure), " ", count(//error))' "1 2"
}

own_lockstep_gets_the_number_of_runs() {
    ends 0 test --runs 7 -- "$subject"
    says "The program links lockstep"
    skip_the_rest_if_sanitized
    ends 1 test --runs 7 --seed 3 -- "$subject" false
    says "  LOCKSTEP_RUNS=7 LOCKSTEP_SEED=3 $lockstep run -- "
}

check_group
