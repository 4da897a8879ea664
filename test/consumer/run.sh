#!/usr/bin/env bash
# run.sh STATIC_BUILD SHARED_BUILD [b2 options]: uses lockstep in each way that a project can, from outside this tree.
set -euo pipefail
root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
static=$(realpath "$1")
shared=$(realpath "$2")
shift 2

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r "$root/test/consumer/." "$scratch"
cd "$scratch"

fail() {
    echo "$1" >&2
    exit 1
}

with_cmake() {
    local project=$1
    shift
    echo "-- $project $*"
    rm -rf "$project/build"
    cmake -S "$project" -B "$project/build" -G Ninja --log-level=NOTICE -DCMAKE_EXPORT_COMPILE_COMMANDS=ON "$@"
    cmake --build "$project/build" | tail -n 30 | grep -v '^\[' || ((PIPESTATUS[0] == 0))
    ctest --test-dir "$project/build" --output-on-failure --no-tests=error

    local tests=1
    [[ $* != *DISCOVERS* ]] || tests=5
    [[ $(ctest --test-dir "$project/build" -N) == *"Total Tests: $tests" ]] || fail "$project has other tests than its own"
    ! grep '"file":' "$project/build/compile_commands.json" | grep -vE '/libs/|/lockstep(_machine|_command|_preload)?\.dir/Unity/|/consumer_test\.cpp' ||
        fail "$project builds more than the library"
    ! grep -E ' -(W|fno-semantic).*consumer_test\.cpp' "$project/build/compile_commands.json" ||
        fail "$project got lockstep's flags"
}

cpack --config "$static/CPackConfig.cmake" -B packages
mkdir from_tarball
tar -xf packages/*.tar.gz -C from_tarball --strip-components=1
dpkg-deb --extract packages/*.deb from_deb
cmake --install "$shared" --prefix "$scratch/installed" >/dev/null

with_cmake find_package -DCMAKE_PREFIX_PATH="$scratch/from_deb/usr" -DDISCOVERS=ON
with_cmake find_package -DCMAKE_PREFIX_PATH="$scratch/installed" -DCMAKE_CXX_COMPILER=clang++-19
[[ $(ldd find_package/build/consumer_test) == *liblockstep.so* ]] || fail "the shared library was not used"
with_cmake add_subdirectory -DLOCKSTEP_FOLDER="$root" -DBUILD_SHARED_LIBS=ON
with_cmake fetch_content -DLOCKSTEP_URL="file://$root" -DLOCKSTEP_COMMIT="$(git -C "$root" rev-parse HEAD)" -DDISCOVERS=ON

echo "-- pkg-config"
PKG_CONFIG_PATH=$(dirname "$(find "$scratch/from_tarball" -name lockstep.pc)") make -C pkg_config

echo "-- b2"
(cd b2 && LOCKSTEP_FOLDER=$root b2 "$@")
