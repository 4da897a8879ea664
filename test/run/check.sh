#!/usr/bin/env bash
# check.sh GROUP COMMAND PROGRAM: checks of lockstep run and lockstep explore.
source "$(dirname "${BASH_SOURCE[0]}")/checking.sh"

run_passes_on_arguments_streams_and_the_exit_code() {
    ends 7 run "$subject" echo --seed 'two words' '' -- <<<"typed"
    says "[--seed][two words][][--]typed"
    [[ $("$lockstep" run -- "$subject" echo 2>/dev/null <&-) == "" ]] || fail "it wrote to standard output"
}

run_sleeps_on_virtual_time() {
    ends 0 run -- "$subject" sleep
    [[ $output =~ ^"lockstep: 3600 s of virtual time in "[0-9.]+" "m?"s of real time"$ ]] || fail "the wrong last line"
}

run_starts_the_wall_clock_now_or_where_it_is_told() {
    local before=$EPOCHSECONDS
    ends 0 run -- "$subject" date
    ((before <= ${output%%$'\n'*} && ${output%%$'\n'*} <= EPOCHSECONDS + 1)) || fail "that is not the date"
    ends 0 run --wall-clock 2030-01-31T12:00:00Z -- "$subject" date
    says 1896091200
}

run_lasts_until_the_process_ends() {
    ends 0 run -- "$subject" static
    says "3600 s of virtual time"
    ends 9 run -- "$subject" exit
    says "3600 s of virtual time"
    ends 0 run -- "$subject" pthread_exit
    says "the last thread ends"
    omits deadlock
}

run_reports_what_is_stuck_with_a_code_of_its_own() {
    ends 123 run -- "$subject" deadlock
    says $'the last words\nlockstep: deadlock at '
    says "thread 2"
    ends 123 run -- "$subject" deadlock after-the-main-thread
    says "lockstep: deadlock at "
    ends 123 run --timer-budget 100 -- "$subject" tick
    says livelock
    says "raise --timer-budget"
}

run_gives_up_on_a_program_that_only_ticks_unless_it_has_a_budget() {
    ends 123 run -- "$subject" tick
    says "no thread has started or ended"
    ends 0 run --timer-budget 1000000 -- "$subject" days
    ends 0 run -- "$subject" beside
}

run_says_last_that_real_time_decided() {
    ends 0 run --real-time-limit 1 -- "$subject" count
    [[ $output == *"of real time. Real time decided when a thread that makes no call"*"may not repeat." ]] || fail "the wrong last line"
}

run_takes_long_work_for_no_livelock() {
    ends 0 run --handler-budget 1 -- "$subject" work
    says "done in"
    ends 0 run --handler-budget 400000 -- "$subject" work
    says "done in time"
}

run_dies_as_the_program_does_and_keeps_its_trace() {
    ends 134 run --trace trace.json -- "$subject" crash
    says "died of signal 6"
    says "3600 s of virtual time"
    grep -q 'thread 2' trace.json || fail "the trace is missing"
}

run_passes_on_a_signal() {
    open_silent_input
    mkfifo printed
    "$lockstep" run -- "$subject" input <input >printed 2>&1 &
    { read -r && kill -TERM $! && output=$(cat); } <printed
    wait $!
    (($? == 143)) || fail "it did not die of the signal"
    says "the program died of signal 15"
}

run_waits_for_input_until_its_timeout() {
    open_silent_input
    ends 124 run --timeout 2 -- "$subject" input
    says "still running at its --timeout"
}

run_leaves_child_processes_real() {
    ends 0 run -- "$subject" child
    says "[none][none]"
    LD_PRELOAD=libm.so.6 ASAN_OPTIONS=verify_asan_link_order=0 ends 0 run -- "$subject" child
    says "[libm.so.6][none]"
    ends 0 run -- "$subject" close_range
    ends 0 run -- "$subject" pair
    omits "does not replace"
    skip_the_rest_if_sanitized
    ends 0 run -- sh -c '"$0" date && exec "$0" sleep' "$subject"
    says "child processes were not simulated; 3600 s"
    ends 0 run -- timeout 60 "$subject" date
    says "child processes were not simulated"
    ends 0 run -- env "$subject" date
    omits "child processes"
}

run_simulates_and_records_the_network() {
    ends 0 run --pcap traffic.pcap -- "$subject" tcp
    grep -qa hello traffic.pcap || fail "the traffic is missing"
    ends 0 run -- "$subject" sendfile
    ends 0 run -- "$subject" nobody
    ends 0 run -- "$subject" refused
    says_once "IP_TRANSPARENT) is not modelled"
    omits context_options
    says "a socket was opened with syscall()"
}

run_repeats_the_schedule_of_a_seed() {
    order() { "$lockstep" run "$@" -- "$subject" order 2>/dev/null; }
    [[ $(order --seed 1) == "$(order --seed 1)" && $(order) == "$(order)" ]] || fail "two runs differ"
    [[ $(order --seed 1)$(order --seed 2)$(order --seed 3) != "$(order)$(order)$(order)" ]] || fail "no seed varies it"
}

run_repeats_the_addresses_of_the_heap() {
    setarch -R true 2>/dev/null || return 0
    output=$(for _ in {1..20}; do "$lockstep" run -- "$subject" addresses 2>/dev/null | cksum; done | sort -u)
    [[ $output != *$'\n'* && $output != *" 0" ]] || fail "the addresses differ, or are missing"
}

run_says_that_only_a_signal_can_end_it() {
    ends 124 run --timeout 2 -- "$subject" pause
    says "waits for a signal"
}

run_reports_a_deadlock_that_an_alarm_would_end() {
    ends 123 run -- "$subject" alarm
    says "deadlock at 1000"
    says "An alarm has gone off"
}

run_gives_the_time_stamp_counter_the_virtual_clock() {
    [[ $HOSTTYPE == x86_64 ]] || exit 0
    ends 9 run -- "$subject" counter
    says "2 GHz"
    says "the child ends with 0"
}

run_leaves_no_child_behind_and_names_one_in_a_failure() {
    ends 0 run -- "$subject" orphans 0 # the output is read to its end
    omits "--kernel-sockets"
    ends 3 run -- "$subject" orphans 3
    says 'a child process: "sleep 1000 & setsid'
    says "--kernel-sockets"
}

run_lets_runs_side_by_side_take_turns_at_a_name_that_they_make_up() {
    local runs=()
    for source in clock clock chance chance; do
        "$lockstep" run -- "$subject" unique $source 2>/dev/null &
        runs+=($!)
    done
    for each in "${runs[@]}"; do wait "$each" || fail "two runs made one folder"; done
}

run_lets_runs_share_a_name_that_they_were_built_with() {
    "$lockstep" run -- "$subject" meet 2>first &
    ends 0 run -- "$subject" meet
    wait $! || fail "they did not meet"
    output+=$(<first)
    omits "would not let go"
}

run_gives_up_on_a_loop_that_ignores_an_error() {
    ends 123 run --real-time-limit 1 -- "$subject" careless
    says "ignore an error"
}

run_tells_of_a_swallowed_exception_in_a_failure() {
    ends 0 run -- "$subject" swallow 0
    omits "nobody looks"
    ends 4 run -- "$subject" swallow 4
    says "nobody looks"
    ends 1 run --fail-on-swallowed-exception -- "$subject" swallow 0
    says "a future that nobody has read"
}

run_says_when_every_thread_waits_for_a_signal() {
    ends 124 run --timeout 1 -- "$subject" pauses
    says "every thread waits for a signal"
}

run_overwrites_nothing_that_it_was_given() {
    cp "$subject" program && ln -s program link && echo kept >input
    ends 125 run --trace link -- ./program date
    says "would overwrite the program"
    ends 125 run --pcap input -- ./program date input
    ends 125 run --trace both --pcap ./both -- ./program date
    cmp -s "$subject" program && [[ $(<input) == kept && ! -e both ]] || fail "a file has changed"
    ends 125 run --replay @/dev/zero -- ./program date
    says "no replay string"
}

explore_varies_a_static_constructor() {
    ends 1 explore -- "$subject" static_race
    [[ $("$lockstep" run --seed 1 -- "$subject" static_race 2>&1 | head -1) != \
        $("$lockstep" run --seed 2 -- "$subject" static_race 2>&1 | head -1) ]] || fail "two seeds drew the same"
}

explore_counts_swallowed_exceptions() {
    ends 0 explore --runs 3 -- "$subject" swallow 0
    says "nobody looks"
    ends 1 explore --runs 3 --fail-on-swallowed-exception -- "$subject" swallow 0
    says "swallowed an exception"
}

explore_names_the_options_to_try() {
    ends 0 explore --no-splits --runs 20 -- "$subject" tcp
    says "--loopback-latency 50us"
    ends 0 explore --no-splits --runs 20 --loopback-latency 50us --max-stall 1s -- "$subject" tcp
    omits "--loopback-latency"
    ends 125 explore --max-stall 1.5s -- "$subject" tcp
    says "a whole number of"
}

run_does_not_pass_for_a_replay_that_it_ignored() {
    LOCKSTEP_REPLAY=ls2-0 ends 125 run -- "$subject" date
    says "Give the string to --replay"
}

run_refuses_what_it_cannot_simulate() {
    ends 127 run -- ./absent$'\e'
    says 'cannot find the program "./absent\x1b"'
    ends 127 run -- no-such-program-anywhere
    ends 126 run -- /
    write_script '#!/absent'
    ends 126 run -- ./script
    says 'is a script for "/absent"'
}

run_follows_each_kind_of_exec() {
    local call
    for call in execl execlp execle execvp fexecve syscall thread closed; do
        ends 0 run -- "$subject" exec $call "$subject" sleep
        says "7200 s of virtual time"
    done
    skip_the_rest_if_sanitized
    PATH=/absent:${subject%/*}:$PATH ends 0 run -- env X=1 "${subject##*/}" sleep
    says "3600 s of virtual time"
    ends 0 run -- env -i LD_PRELOAD=libm.so.6 "$subject" child
    says "[libm.so.6][none]"
}

run_carries_the_clock_and_chance_over_an_exec() {
    ends 0 run --wall-clock 2030-01-31 -- "$subject" exec execvp "$subject" exec execvp "$subject" date
    [[ $output =~ ^"1896051600 "([0-9]+).1896055200\ ([0-9]+).1896055200 ]] || fail "the clock did not go on"
    [[ ${BASH_REMATCH[1]} != "${BASH_REMATCH[2]}" ]] || fail "chance began again"
}

run_goes_on_after_an_exec_that_fails() {
    ends 0 run -- "$subject" exec execl ./absent
    says "exec: No such file"
    says "7200 s of virtual time"
    skip_the_rest_if_sanitized
    ends 127 run -- env no-such-program-anywhere
}

run_does_not_take_a_new_name_for_an_exec() {
    ends 0 run -- "$subject" rename
}

run_follows_a_script_that_ends_in_exec() {
    skip_the_rest_if_sanitized
    local first
    for first in '#!/bin/sh' '#! /bin/bash -e' '#!/usr/bin/env bash'; do
        write_script "$first" 'env | grep -e PRELOAD -e CHANNEL -e link_order || :' 'exec "$(echo "$1")" sleep'
        ends 0 run -- ./script "$subject"
        [[ $output == "lockstep: the program's child processes were not simulated; 3600 s of virtual time"* ]] ||
            fail "$first: not simulated, or its children were"
        write_script "$first" '"$1" date' ':'
        ends 125 run -- env X=1 ./script "$subject"
        says 'the script "./script" exited with 0 and did not exec'
    done
    ends 125 explore -- ./script "$subject"
}

run_seeds_the_random_device() {
    draw() { "$lockstep" run "$@" -- "$subject" chance 2>/dev/null; }
    [[ $(draw) == "$(draw)" && $(draw) != "$(draw --seed 1)" ]] || fail "it does not follow the seed"
    [[ $(draw --real-chance)$(draw --real-chance) != "$(draw --real-chance)$(draw --real-chance)" ]] || fail "not real"
}

run_waits_for_a_locked_stream_on_virtual_time() {
    ends 0 run -- "$subject" streams
    [[ $output == "()()()()lockstep: 2 s of virtual time"* ]] || fail "a thread waited in real time, or not at all"
    ends 123 run --timeout 20 -- "$subject" stream_cycle
    says "waits for a stream that is locked by thread 1"
}

run_rejects_a_bad_command_line() {
    local line
    for line in "" "walk" "run" "run --runs 3 x" "run --seed -1 x" "run --seed 1x x" "explore --runs 0 x" \
        "run --wall-clock 2030-02-30 x" "run --wall-clock 2250-01-01 x" "run --seed 1 --replay ls2-0 x" \
        "run --trace -- x"; do
        ends 125 $line
        says "See lockstep --help"
    done
    ends 125 run --replay ls2-00000 -- "$subject" date
    says "is damaged"
    ends 125 run --trace absent/trace.json -- "$subject" date
    says "cannot write the trace"
    ends 0 --help
    says "usage: lockstep run"
    ends 0 --version
    [[ $output =~ ^"lockstep "[0-9.]+$ ]] || fail "that is no version"
}

run_works_from_any_folder_and_needs_its_library() {
    mkdir "a b:c" && cp "$lockstep" "a b:c"
    local library=${lockstep%/*}/liblockstep_preload.so lockstep="a b:c/lockstep"
    ends 125 run -- "$subject" sleep
    says "the library to preload is missing"
    cp "$library" "a b:c"
    ends 0 run -- "$subject" sleep
    skip_the_rest_if_sanitized
    ends 0 run -- env "$subject" sleep

    mv "a b:c" plain && lockstep=plain/lockstep
    ends 125 run -- sh -c 'rm plain/*.so && exec "$0" date' "$subject"
    says "out of its reach"
}

run_exports_only_replacements() {
    output=$(nm -D --defined-only "${lockstep%/*}/liblockstep_preload.so" | grep -vE 'rethrow_exception|random_device|steady_clock3now')
    says pthread_create
    omits " _Z"
    omits backtrace
}

explore_passes_a_sound_program() {
    ends 0 explore --runs 10 --jobs 3 -- "$subject" order
    says "no failure in 10 runs"
    omits ab
    omits "offers no choice"
    omits "not modelled"
    omits "child processes"
    ends 0 explore --runs 2 -- "$subject" refused
    says "not modelled"
    skip_the_rest_if_sanitized
    ends 0 explore --runs 3 -- sh -c '"$0" date && exec "$0" order' "$subject"
    says "neither simulated nor explored"
}

explore_shrinks_a_failure_and_prints_its_replay() {
    ends 1 explore --wall-clock 2030-01-31 -- "$subject" update
    says_once total
    says "no handler"
    says "total 1 at 1896048000"
    [[ $output =~ "exited with 3 after "[12]" departure" ]] || fail "it was not shrunk"
    local alone=$output string
    ends 1 explore --wall-clock 2030-01-31 --jobs 4 -- "$subject" update
    [[ $output == "$alone" ]] || fail "--jobs changed the result from: $alone"

    string=$(replay_string)
    output=$(eval "${output##*$'\n'}" 2>&1)
    (($? == 3)) || fail "the replay did not fail"
    says "total 1 at 1896048000"
    ends 125 run --replay "$string" -- "$subject" date
    says "does not fit"
}

explore_finds_crashes_and_deadlocks() {
    ends 1 explore -- "$subject" update "it's loud"
    says "died of signal 6"
    says "is interrupted"
    says "update 'it'\\''s loud'"
    ends 1 explore -- "$subject" locks
    says "ended in a deadlock after"
    ends 123 run --replay "$(replay_string)" -- "$subject" locks
    ends 1 explore --timeout 100 -- "$subject" exit
    says "run --timeout=100 --replay"
    says "exited with 9 on the plain schedule"
}

explore_takes_both_sides_of_an_exec_for_one_run() {
    skip_the_rest_if_sanitized
    ends 1 explore -- env X=1 "$subject" twice
    says "  at 3600."
    says "  at 7200."
    output=$(eval "${output##*$'\n'}" 2>&1)
    (($? == 3)) || fail "the replay did not fail"
    omits "does not fit"
}

explore_makes_other_choices_after_an_exec() {
    ends 1 explore -- "$subject" second
    says "exited with 3"
}

explore_keeps_output_that_comes_by_another_name() {
    ends 1 explore -- "$subject" reopen
    output=$(tr -d . <<<"$output")
    says $'first\nby /dev/stdout\nby /dev/stderr\n\nlast\n'
}

explore_splits_reads_unless_told_not_to() {
    ends 1 explore -- "$subject" tcp
    says "takes only"
    ends 0 explore --runs 20 --no-splits -- "$subject" tcp
}

explore_goes_on_past_a_split_to_a_race() {
    ends 1 explore -- "$subject" split_and_update
    says $'It needs only a split read or write.\nA split usually means'
    says "the search goes on with --no-splits."
    says "It needs only an order of threads."
    output=$(eval "${output##*$'\n'}" 2>&1)
    (($? == 3)) || fail "the replay did not fail"
    ends 1 explore --runs 20 -- "$subject" tcp
    says "no other failure in"
}

explore_tells_a_sleep_from_a_race() {
    ends 1 explore --runs 50 -- "$subject" nap
    says "It needs only a slow thread."
    says "add --no-stalls."
    says "no other failure"
    ends 0 explore --runs 50 --no-stalls -- "$subject" nap
}

explore_leaves_threads_in_order_if_told_to() {
    ends 0 explore --runs 50 --no-turns --no-preemptions --no-waiters --no-stalls -- "$subject" update
    ends 1 explore --runs 50 --no-waiters --no-stalls --no-chance -- "$subject" update
}

explore_runs_a_program_with_no_choice_once() {
    ends 0 explore -- "$subject" date
    says "no failure in 1 run,"
    says "offers no choice"
}

explore_checks_determinism() {
    ends 0 explore --runs 6 --jobs 2 --check-determinism -- "$subject" order
    ends 0 explore --runs 6 -- "$subject" remember 0
    local from
    for from in 0 5; do # the plain run, and a sampled one
        rm runs
        ends 1 explore --runs 20 --jobs $((from / 5 + 1)) --check-determinism -- "$subject" remember $from
        says "two runs of one schedule differ at step"
        says "Replay it with"
    done
}

explore_says_what_it_has_done_when_it_is_interrupted() {
    "$lockstep" explore --runs 1000000000 -- "$subject" remember 1000000000 2>printed &
    until (($(cat runs 2>/dev/null | wc -c) > 10)); do sleep 0.01; done
    kill -TERM $!
    wait $!
    (($? == 143)) || fail "it did not die of the signal"
    output=$(<printed)
    [[ $output =~ "interrupted with 0 failures after "[0-9]{2,}" runs" ]] || fail "it does not say how far it got"
}

forks_start_the_program_once_for_each_job() {
    ends 0 explore --runs 30 -- "$subject"
    [[ $(wc -c <starts) == 2 && $(wc -c <runs) == 30 ]] || fail "$(wc -c starts runs)"
    rm starts
    ends 0 explore --runs 30 --jobs 3 -- "$subject"
    (($(wc -c <starts) <= 4)) || fail "$(wc -c starts)"
    rm starts
    ends 0 explore --runs 30 --no-fork -- "$subject"
    (($(wc -c <starts) == 30)) || fail "$(wc -c starts)"
}

forks_are_not_made_of_a_library_with_a_thread_or_a_descriptor() {
    local made
    for made in thread descriptor; do
        ends 0 explore --runs 5 -- "$subject" $made
        (($(wc -c <starts) == 5)) || fail "$made: $(wc -c starts)"
        omits --no-fork
        rm starts
    done
    ends 0 explore --runs 5 -- "$subject" 7</dev/null
    (($(wc -c <starts) == 2)) || fail "an inherited descriptor was taken for the library's"
}

forks_raise_no_false_alarm() {
    ends 0 explore --runs 5 -- "$subject" file
    says "the search began again with --no-fork"
}

forks_leave_no_process_behind() {
    ends 0 explore --runs 5 -- "$subject" orphan
    ends 1 explore --timeout 1 --shrink-runs 0 -- "$subject" hang
    says "run 3 failed"
    says "still running at its --timeout"
    local each
    for each in $(<processes); do ! kill -0 "$each" 2>/dev/null || fail "process $each is still there"; done
}

explore_wakes_in_vain_unless_told_not_to() {
    ends 1 explore -- "$subject" spurious
    says "it woke early"
    ends 0 explore --no-splits --runs 20 --no-spurious-wakeups -- "$subject" spurious
}

explore_puts_a_long_replay_string_in_a_file() {
    ends 1 explore --shrink-runs 0 -- "$subject" turns
    says "--replay @lockstep-"
    output=$(eval "${output##*$'\n'}" 2>&1)
    (($? == 3)) || fail "the replay did not fail"
    omits "does not fit"
    ends 125 run --replay @absent -- "$subject" turns
    says 'no replay string in the file "absent"'
}

explore_gives_what_it_has_when_it_is_interrupted() {
    ends 143 explore -- "$subject" turns failed_before
    says "Shrinking was interrupted"
    says "Replay it with"
}

explore_shares_its_runs_among_shards() {
    LOCKSTEP_SHARD=1/3 ends 0 explore --runs 7 -- "$subject" order
    says "in 3 runs"
    LOCKSTEP_SHARD=3/3 ends 0 explore --runs 7 -- "$subject" order
    says "in 2 runs"
    LOCKSTEP_SHARD=3/3 ends 0 explore --runs 2 -- "$subject" order
    says "has no schedule to try"
    LOCKSTEP_SHARD=4/3 ends 125 explore -- "$subject" order
}

choices_are_plain_with_no_lockstep_and_in_a_plain_run() {
    output=$("$subject" always) || fail "it failed"
    says_once "7 0 5"
    ends 0 run -- "$subject"
    says "7 0 5"
}

choices_shrink_and_replay() {
    ends 1 explore -- "$subject" workload
    says 'failed always("a key is gone once it is removed") after 2 choices'
    says 'choose("operations") gives 3'
    says 'choose("operation") #3 gives "remove"'
    says 'note: a copy\x0ais left'
    local string=$(replay_string)
    ends 1 run --replay "$string" -- "$subject" workload
    says 'at 0 s, always("a key is gone once it is removed") does not hold'
    ends 1 run --replay "$string" -- "$subject" workload extra
    says 'does not fit this program: its choice number 1, "extra", is not the one'
    ends 0 explore --no-choices --runs 5 -- "$subject" workload
}

choices_follow_what_sometimes_holds_whatever_the_jobs() {
    ends 1 explore --runs 3000 --shrink-runs 0 -- "$subject" combination
    local first=${output%%$'\n'*}
    ends 1 explore --runs 3000 --shrink-runs 0 --jobs 3 -- "$subject" combination
    says "$first"
}

choices_that_never_held_are_listed() {
    ends 0 explore --runs 1000000000 --time-limit 200ms -- "$subject"
    says 'sometimes("never")'
    says "ended at its --time-limit of 200ms"
}

choices_fail_a_run_that_exits_well() {
    ends 1 run -- "$subject" always
    says 'always("is absent") does not hold'
    ends 1 explore -- "$subject" reversed
    says 'choose("backwards") was given the reversed range from 2 to 0'
}

choices_of_entropy_must_fit_too() {
    ends 1 explore -- "$subject" entropy
    ends 125 run --replay "$(replay_string)" -- "$subject" entropy extra
    says "it draws random bytes 2 times"
}

own_lockstep_is_left_to_itself() {
    local alone=$("$subject")
    ends 0 run -- "$subject"
    says "$alone"
    says "slept 3600000000000 ns"
    says "the program links lockstep"
    skip_the_rest_if_sanitized
    ends 0 run -- env X=1 "$subject"
    says "$alone"
}

own_lockstep_passes_no_trap_on_by_exec() {
    output=$("$subject" true 2>&1) || fail "the next program has crashed"
}

own_lockstep_ignores_no_option_in_silence() {
    local line
    for line in explore "run --seed 1" "run --trace trace.json" "run --wall-clock 2030-01-31"; do
        ends 125 $line -- "$subject"
        says "Call lockstep::explore()"
    done
}

static_program_is_refused() {
    ends 126 run -- "$subject" sleep
    says "is linked statically"
    ends 125 run -- env "$subject" date
    [[ $output == "lockstep: the program would become"*"is linked statically"* ]] || fail "it was not refused in time"
}

address_sanitizer_still_sees_faults() {
    ends 0 run -- "$subject" exec execl "$subject" sleep
    says "7200 s of virtual time"
    ends 0 run -- "$subject" streams
    ASAN_OPTIONS=detect_leaks=1 ends 0 run -- "$subject" pair # with no leak in its child
    ASAN_OPTIONS=detect_leaks=1 ends 0 run -- "$subject" pthread_exit
    ends 1 run -- "$subject" freed
    says heap-use-after-free
    [[ $HOSTTYPE == x86_64 ]] || exit 0
    ends 9 run -- "$subject" counter
    says "2 GHz"
}

thread_sanitizer_sees_races_and_no_others() {
    [[ $("$lockstep" run -- "$subject" date 2>&1) != *"unexpected memory mapping"* ]] || exit 77
    ends 0 run -- "$subject" sleep
    ends 0 run --seed 1 -- "$subject" order
    ends 0 run -- "$subject" exec execl "$subject" streams
    ends 66 run -- "$subject" race
    says "data race"
}

# The program reads the time stamp counter, so a sanitizer's look at the clock faults too: see docs/simulation.md.
gdb_stops_at_a_deadlock() {
    output=$(gdb -nx -batch -ex "set exec-wrapper '$lockstep' run --in-debugger --" \
        -ex 'handle SIGSEGV nostop noprint pass' -ex run -ex 'thread apply all bt' \
        --args "$subject" deadlock 2>&1)
    [[ $output != *"ptrace: Operation not permitted"* ]] || exit 77
    says "lockstep: deadlock at "
    says SIGTRAP
    says "main"
}

check_group
