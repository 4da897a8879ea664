#!/usr/bin/env bash
# unlinked.sh COMMAND PROGRAM: each race passes on the plain schedule, is found and replayed, and its twin survives.
set -uo pipefail
lockstep=$1 program=$2
export ASAN_OPTIONS=detect_leaks=0
result=0

# expect CODE WORD...
expect() {
    output=$("$lockstep" "${@:2}" 2>&1)
    local code=$?
    [[ $1 == "$code" || ($1 == failure && $code != 0 && $code != 125) ]] && return
    printf 'lockstep %s: exit code %s, and not %s\n%s\n' "${*:2}" "$code" "$1" "$output"
    result=1
}

names=$("$program" --list_content 2>&1 | tr -d '*')
[[ -n $names ]] || exit 1
for name in $names; do
    options=(--timer-budget 10000)
    [[ $name != a_failed_upload_stays_busy ]] || options+=(--fault-sweep)

    expect 0 run -- "$program" -t "$name"
    expect 1 explore "${options[@]}" --shrink-runs 0 -- "$program" -t "$name"
    echo "$name: $(grep -om1 'run [0-9]* failed' <<<"$output")"
    expect failure run --timer-budget 10000 --replay "$(grep -om1 'ls2-[a-z0-9]*' <<<"$output")" -- "$program" -t "$name"
    expect 0 explore "${options[@]}" --runs "${TWIN_RUNS:-20}" -- "$program" -t "$name" -- --fixed
done
exit $result
