#!/usr/bin/env bash
# data_race.sh PROGRAM: ThreadSanitizer reports the planted race, and nothing in its locked twin.
set -uo pipefail

# Older runtimes cannot start under the wider address randomisation of newer kernels.
launch=(setarch "$(uname -m)" --addr-no-randomize)
"${launch[@]}" true 2>/dev/null || launch=(env)

# Clang's own symbolizer may not be installed.
export TSAN_OPTIONS=external_symbolizer_path=$(command -v addr2line)

locked=$("${launch[@]}" "$1" 2>&1)
status=$?
[[ $locked != *"unexpected memory mapping"* ]] || exit 77
((status == 0)) || { printf 'The locked twin failed:\n%s\n' "$locked"; exit 1; }

racy=$("${launch[@]}" "$1" racy 2>&1)
[[ $(grep -c 'WARNING: ThreadSanitizer' <<<"$racy") == 1 && $racy == *"data race"*add_to_total* ]] ||
    { printf 'The race was not reported once:\n%s\n' "$racy"; exit 1; }

explored=$("${launch[@]}" "$1" explored 2>&1)
[[ $(grep -c 'WARNING: ThreadSanitizer' <<<"$explored") == 1 && $explored == *"none, then data_race"* ]] ||
    { printf 'Exploration did not fail on the race alone:\n%s\n' "$explored"; exit 1; }

replayed=$(LOCKSTEP_REPLAY=$(grep -oE 'ls2-[0-9a-z]+' <<<"$explored") "${launch[@]}" "$1" explored 2>&1)
[[ $replayed == *add_to_total* ]] && grep -q 'data_race in run 1$' <<<"$replayed" ||
    { printf 'Its string did not replay the race:\n%s\n' "$replayed"; exit 1; }
