#!/usr/bin/env bash
# headers.sh INCLUDE_FOLDER IS_STANDALONE COMPILER...: checks what the public headers include.
set -euo pipefail
folder=$1 is_standalone=$2
shift 2

included_by() {
    local header=$1
    shift
    "$@" -M -include "$folder/lockstep/$header" -x c++ /dev/null | tr -s ' \\' '\n'
}

[[ $(included_by lockstep.hpp "$@") == */asio/io_context.hpp* ]] || { echo "The compiler lists no headers." && exit 1; }
if included_by simulation.hpp "$@" | grep /asio/io_context.hpp; then
    echo "simulation.hpp must not include Asio." && exit 1
fi
if ((is_standalone)) && included_by lockstep.hpp "$@" | grep /boost/; then
    echo "A test of standalone Asio must not need Boost." && exit 1
fi
