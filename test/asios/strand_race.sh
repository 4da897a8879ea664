#!/usr/bin/env bash
# strand_race.sh COMMAND...: the command explores a build of strand_race.cpp. Whatever its Asio, the search must find the
# race or say that it could not. With MUST_FIND set, it must find it, and with MUST_NOT_DENY it may not then say so.
set -uo pipefail
note='no thread was interrupted there.*DISABLE_STD_ATOMIC_WAIT'

fail() {
    printf '%s, but it said:\n%s\n' "$1" "$output"
    exit 1
}

output=$("$@" context 2>&1)
[[ $? == 1 && $output == *"started twice"* ]] || fail "The race through a post must be found"

output=$("$@" strand 2>&1)
if [[ $? == 1 && $output == *"started twice"* ]]; then
    output=$("$@" strand fixed 2>&1) || fail "The fixed program must pass"
    [[ -z ${MUST_NOT_DENY:-} || ! $output =~ $note ]] || fail "A search that varies strands must not deny it"
else
    [[ -z ${MUST_FIND:-} ]] || fail "The race through a strand must be found"
    [[ $output =~ $note ]] || fail "A search that misses the race through a strand must say why"
fi
