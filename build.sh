#!/usr/bin/env bash
# Builds and runs lockstep's demo, tests or benchmarks, after installing what they need.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

usage() {
    cat <<'END'
usage: ./build.sh demo  [CMake options]   run hours of retries and timeouts in milliseconds
       ./build.sh test  [CMake options]   run the tests and the examples
       ./build.sh bench [CMake options]   run the benchmarks
       ./build.sh docs                    make the API reference, in build/docs/html
       ./build.sh matrix [row ...]        run the tests with other Boosts, standalone Asio, libc++ and aarch64
       ./build.sh packages [name ...]     only install what the tests need, and the Debian packages named
END
}

is_installed() {
    [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# The version in the names of the Boost packages: that of the headers that are there, if they will do.
boost_version() {
    local minor
    minor=$(sed -n 's/^#define BOOST_LIB_VERSION "1_\([0-9]*\).*/\1/p' /usr/include/boost/version.hpp 2>/dev/null || true)
    if ((${minor:-0} >= 81)); then
        echo "1.$minor"
    elif grep -qx 'VERSION_CODENAME=bookworm' /etc/os-release; then
        echo 1.81 # its unversioned packages are 1.74
    fi
}

# Installs those of the given packages that are missing. "boost" and "boost-PART" stand for Boost's packages.
install_missing() {
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt-get here, so these are taken to be installed (Boost: 1.81 or later): $*"
        return
    fi
    local name missing=()
    for name in "$@"; do
        if [[ $name == boost || $name == boost-* ]]; then
            [[ -z ${Boost_ROOT:-}${BOOST_ROOT:-} ]] || continue
            case $name in
            boost-tools) name=libboost$(boost_version)-tools-dev ;;
            *) name=lib$name$(boost_version)-dev ;;
            esac
        fi
        is_installed "$name" || missing+=("$name")
    done
    ((${#missing[@]} > 0)) || return 0

    echo "Installing with apt-get: ${missing[*]}"
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

configure() {
    local folder=$1 launcher=()
    shift
    if command -v ccache >/dev/null; then
        launcher=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache)
    fi
    cmake -S . -B "$folder" -G Ninja --log-level=NOTICE "${launcher[@]}" "$@"
}

demonstrate_command() {
    local lockstep=$folder/bin/lockstep program=$folder/example/command/example_jobs
    if [[ $(cmake --build "$folder" --target help) != *lockstep_command* ]]; then
        echo "Skipped: the lockstep command, since there is no Boost.Program_options for this toolchain"
        return
    fi
    cmake --build "$folder" --target lockstep_command example_jobs >/dev/null
    printf '\nA threaded program that has never seen lockstep, and sleeps for half an hour:\n$ lockstep run -- example_jobs\n'
    "$lockstep" run -- "$program"
    printf '\nIt has a race, too:\n$ lockstep explore -- example_jobs\n'
    "$lockstep" explore -- "$program" || (($? == 1))
}

export CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime # to cache with precompiled headers
export CCACHE_BASEDIR=$PWD CCACHE_NOHASHDIR=1 # so that checkouts share the cache
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
tools=(g++ cmake ninja-build ccache boost boost-test boost-context boost-program-options)
for_tests=(libssl-dev libgtest-dev catch2 doctest-dev boost-chrono boost-thread libasio-dev libspdlog-dev libjemalloc-dev libsqlite3-dev libxml2-utils)
folder=${LOCKSTEP_BUILD_FOLDER:-build/test}
quick=(-DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=-g1)

command=${1:-}
shift || true
case $command in
demo)
    install_missing "${tools[@]}"
    configure "$folder" "${quick[@]}" "$@"
    cmake --build "$folder" --target demo
    "$folder/example/demo/demo"
    demonstrate_command
    ;;
test)
    install_missing "${tools[@]}" "${for_tests[@]}"
    configure "$folder" "${quick[@]}" "$@"
    cmake --build "$folder"
    trap '[[ ! -s "$folder/skipped.txt" ]] || { echo "Skipped:"; cat "$folder/skipped.txt"; }' EXIT
    ctest --test-dir "$folder" --output-on-failure --no-tests=error --parallel "$CMAKE_BUILD_PARALLEL_LEVEL"
    ;;
bench)
    for_bench=(libbenchmark-dev python3)
    if command -v cargo >/dev/null; then
        for_bench+=(librust-tokio-dev)
    fi
    install_missing "${tools[@]}" "${for_bench[@]}"
    configure build/bench -DCMAKE_BUILD_TYPE=Release -DLOCKSTEP_BUILD_BENCHMARKS=ON -DLOCKSTEP_BUILD_TESTS=OFF \
        -DLOCKSTEP_BUILD_EXAMPLES=OFF "$@"
    cmake --build build/bench --target bench
    ;;
docs)
    install_missing doxygen
    mkdir -p build/docs
    doxygen docs/Doxyfile
    echo "The API reference is in build/docs/html/index.html"
    ;;
matrix)
    install_missing "${tools[@]}" "${for_tests[@]}" pkg-config
    test/matrix.sh "$@"
    ;;
packages)
    install_missing "${tools[@]}" "${for_tests[@]}" "$@"
    ;;
-h | --help | help)
    usage
    ;;
*)
    usage >&2
    exit 2
    ;;
esac
