# shellcheck shell=bash
# What the checks of the command share. Each script takes GROUP COMMAND PROGRAM, and ends with check_group.
set -uo pipefail

# The leak check yields in a loop at exit, which a busy machine turns into virtual time. One case turns it on again.
export ASAN_OPTIONS=detect_leaks=0

group=$1 lockstep=$2 subject=$3
unset LOCKSTEP_REPLAY LOCKSTEP_RUNS LOCKSTEP_SEED LOCKSTEP_SHARD
ulimit -c 0

fail() {
    printf '%s\n' "$1" "${output-}"
    exit 1
}

# ends CODE WORD...: runs the command, and keeps all that it prints in $output. Unsimulated, some would sleep for hours.
ends() {
    output=$(timeout --foreground 300 "$lockstep" "${@:2}" 2>&1)
    local code=$?
    ((code == $1)) || fail "lockstep ${*:2}: exit code $code, and not $1"
}

says() { [[ $output == *"$1"* ]] || fail "this is missing: $1"; }
omits() { [[ $output != *"$1"* ]] || fail "this should not be there: $1"; }
says_once() { [[ $(grep -cF -- "$1" <<<"$output") == 1 ]] || fail "this should be there once: $1"; }
replay_string() { grep -o 'ls2-[a-z0-9]*' <<<"$output"; }

write_script() { printf '%s\n' "$@" >script && chmod +x script; }

# A library that was itself built with a sanitizer does not load into the system's programs, such as sh and env.
skip_the_rest_if_sanitized() {
    ! grep -qaE '__(asan_report|tsan_func|ubsan_handle)' "${lockstep%/*}/liblockstep_preload.so" || exit 0
}

# Standard input that stays open and empty.
open_silent_input() { mkfifo input && exec <>input; }

# Runs the functions whose names begin with GROUP, each in a folder of its own.
check_group() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cases=$(compgen -A function "${group}_") || fail "there is no group $group"
    result=0
    for name in $cases; do
        (mkdir "$scratch/$name" && cd "$scratch/$name" && "$name") </dev/null
        code=$?
        ((code == 0)) || { echo "^ $name"; result=$code; }
    done
    exit $result
}
