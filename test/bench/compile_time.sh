#!/usr/bin/env bash
# compile_time.sh COMPILER [options]: the CPU time to compile lockstep.hpp, against boost/asio.hpp. Best of five.
set -euo pipefail
TIMEFORMAT='%U %S'
LC_ALL=C

for _ in 1 2 3 4 5; do
    for header in boost/asio.hpp lockstep/lockstep.hpp; do
        echo "$header $({ time "$@" -std=c++20 -c -o /dev/null -x c++ - <<<"#include <$header>"; } 2>&1)"
    done
done | awk '
    NF != 3 { print; failed = 1 }
    !($1 in best) || $2 + $3 < best[$1] { best[$1] = $2 + $3 }
    END {
        if (failed) exit 1
        ours = best["lockstep/lockstep.hpp"]; asio = best["boost/asio.hpp"]
        printf "\ncompile lockstep.hpp: %.2f s against %.2f s, ratio %.2f, at most 1.3 times: boost/asio.hpp%s\n",
            ours, asio, ours / asio, (ours / asio <= 1.3 ? "" : " (missed)")
    }'
