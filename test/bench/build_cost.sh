#!/usr/bin/env bash
# build_cost.sh SOURCE_FOLDER COMPILER BOOST_INCLUDE_FOLDER: the CPU time of a Debug build of the library with no cache,
# in compiles of boost/asio.hpp with the same flags. Those are the median of four, half before and half after.
set -euo pipefail
TIMEFORMAT='%U %S'
export LC_ALL=C CCACHE_DISABLE=1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

seconds() { { time "$@" >/dev/null; } 2>&1 | awk 'END { print $1 + $2 }'; }
asio() { seconds "$1" -std=c++20 -g -I"$2" -c -o "$scratch/asio.o" -x c++ - <<<'#include <boost/asio.hpp>'; }

cmake -S "$1" -B "$scratch" -G Ninja -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_COMPILER="$2" -DBoost_ROOT="$3/.." \
    -DLOCKSTEP_BUILD_TESTS=OFF -DLOCKSTEP_BUILD_EXAMPLES=OFF >/dev/null
before=$(asio "$2" "$3" && asio "$2" "$3")
library=$(seconds cmake --build "$scratch" --target lockstep)
after=$(asio "$2" "$3" && asio "$2" "$3")

printf '%s\n%s\n' "$before" "$after" | sort -n | awk -v library="$library" '
    NR == 2 || NR == 3 { asio += $1 / 2 }
    END {
        printf "build the library: %.1f s against %.2f s, ratio %.1f, at most 25 times: boost/asio.hpp%s\n",
            library, asio, library / asio, (library / asio <= 25 ? "" : " (missed)")
    }'
