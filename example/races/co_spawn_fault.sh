#!/usr/bin/env bash
# Runs example_co_spawn_fault: it must crash if its Asio has the fault, and its replay string must crash it again.
set -uo pipefail
output=$("$1" 2>&1)
status=$?
echo "$output"
[[ $output == *"This Asio has the fault"* ]] || exit $status

[[ $output == *"The plain schedule passes"*heap-use-after-free*LOCKSTEP_REPLAY=* ]] || exit 1
replay=$(grep -o 'ls2-[0-9a-z]*' <<<"$output")
again=$(LOCKSTEP_REPLAY=$replay "$1" 2>&1)
[[ $again == *heap-use-after-free*"LOCKSTEP_REPLAY=$replay"* ]]
