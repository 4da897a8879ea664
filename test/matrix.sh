#!/usr/bin/env bash
# matrix.sh [ROW...]: builds and tests lockstep with other Asios and toolchains. `./build.sh matrix` calls it.
# What a row needs is fetched into build/matrix. A row that cannot have it is skipped, which fails if CI is set.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
top=$PWD/build/matrix

usual_rows=(boost-1.81 boost-1.83 boost-1.89 boost-1.91 version-namespace standalone-1.24 standalone-1.36 libc++ aarch64
    glibc-2.41 conan)

readonly skipped=77
skip() {
    echo "$1" >"$top/reason"
    exit $skipped
}

# from_conda FOLDER PACKAGE...
from_conda() {
    local prefix=$top/$1
    shift
    [[ ! -e $prefix/.complete ]] || return 0
    command -v micromamba >/dev/null || skip "it needs $* from conda-forge, and there is no micromamba"
    rm -rf "$prefix"
    micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge "$@" || skip "micromamba could not install $*"
    touch "$prefix/.complete"
}

# from_debian COMMAND PACKAGE...
from_debian() {
    ./build.sh packages "${@:2}" && command -v "$1" >/dev/null || skip "it needs Debian's ${*:2}"
}

# Sets `folder` to a build that has passed its tests. The rest are CMake's options.
build_and_test() {
    folder=${folder:-$top/$row}
    LOCKSTEP_BUILD_FOLDER=$folder ./build.sh test "$@"
    LOCKSTEP_BUILD_FOLDER=$folder ./build.sh demo "$@" >"$folder/demo.txt"
}

# use_installed PROJECT [CMake option...]: installs that build, and runs a project of test/consumer on it.
use_installed() {
    local consumer=$top/$row-consumer project=$1
    shift
    rm -rf "$consumer"
    cmake --install "$folder" --prefix "$consumer/installed" >/dev/null
    cmake -S "test/consumer/$project" -B "$consumer" -G Ninja --log-level=NOTICE -Dlockstep_ROOT="$consumer/installed" "$@"
    cmake --build "$consumer"
    ctest --test-dir "$consumer" --output-on-failure --no-tests=error
}

# with_boost VERSION [CMake option...]
with_boost() {
    local version=$1 options=("${@:2}")
    if (($# == 1)) && grep -qs "BOOST_LIB_VERSION \"${version/./_}\"" /usr/include/boost/version.hpp; then
        folder=$PWD/build/test
    else
        from_conda "conda-boost-$version" "libboost-devel=$version"
        options+=(-DBoost_ROOT="$top/conda-boost-$version")
    fi
    build_and_test "${options[@]}"
    # conda's Boost.Test needs the newer C++ library that lies beside it, which the loader finds but the linker does not.
    use_installed find_package "${options[@]}" -DCMAKE_EXE_LINKER_FLAGS=-Wl,--allow-shlib-undefined
}

with_standalone() {
    from_conda "conda-asio-$1" --no-deps "asio=$1"
    build_and_test -DLOCKSTEP_STANDALONE_ASIO=ON -DLOCKSTEP_BOOST_ASIO=OFF -Dasio_ROOT="$top/conda-asio-$1"
    use_installed standalone -DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON
}

with_libcxx() {
    from_debian clang++-19 clang-19 libclang-rt-19-dev libc++-19-dev libc++abi-19-dev
    build_and_test -DCMAKE_CXX_COMPILER=clang++-19 -DCMAKE_CXX_FLAGS='-stdlib=libc++ -fexperimental-library' \
        -DCMAKE_EXE_LINKER_FLAGS=-lgcc_s # glibc unwinds a cancelled thread with that, and not with LLVM's unwinder

    # The command is built with the system's C++ library, and the program that it runs need not be.
    ./build.sh demo >/dev/null
    clang++-19 -std=c++20 -stdlib=libc++ -fexperimental-library -g1 test/run/subject.cpp -lgcc_s -o "$folder/subject"
    for group in run explore; do
        bash test/run/check.sh $group "$PWD/build/test/bin/lockstep" "$folder/subject"
    done
}

with_aarch64() {
    from_debian qemu-aarch64-static g++-aarch64-linux-gnu qemu-user-static
    folder=$top/$row
    LOCKSTEP_BUILD_FOLDER=$folder QEMU_LD_PREFIX=/usr/aarch64-linux-gnu ./build.sh test -DCMAKE_SYSTEM_NAME=Linux \
        -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
        -DCMAKE_CROSSCOMPILING_EMULATOR=qemu-aarch64-static -DBoost_DIR="$(echo /usr/lib/*/cmake/Boost-*)"
}

# The tests that were built for this system's glibc, with Debian 13's laid over it in a mount namespace.
with_newer_glibc() {
    local root=$top/$row mirror
    if [[ ! -d $root/usr ]]; then
        # shellcheck disable=SC2016
        mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p) || true
        [[ -n $mirror ]] || skip "it needs a Debian mirror that apt knows"
        mkdir -p "$root/lists/partial"
        echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >"$root/sources.list"
        local apt=(apt-get -qq -o Dir::Etc::SourceList="$root/sources.list" -o Dir::Etc::SourceParts=- -o Dir::Cache="$root"
            -o Dir::State::Lists="$root/lists" -o Dir::State::Status=/dev/null -o Acquire::Languages=none)
        (cd "$root" && "${apt[@]}" update && "${apt[@]}" download libc6 && dpkg-deb -x libc6_*.deb .) ||
            skip "apt could not fetch Debian 13's libc6"
    fi
    # shellcheck disable=SC2016
    local on_it=(unshare --map-root-user --mount sh -c 'mount -t overlay overlay -o "lowerdir=$0$1:$1" "$1" && shift && exec "$@"'
        "$root" "/usr/lib/$(gcc -print-multiarch)")
    [[ $("${on_it[@]}" getconf GNU_LIBC_VERSION) == 'glibc 2.41' ]] || skip "it needs an overlay in a user namespace"
    [[ -f build/test/test/sim/test_sim ]] || ./build.sh test
    cmake --build build/test
    "${on_it[@]}" ctest --test-dir build/test --output-on-failure --no-tests=error --parallel "$(nproc)" \
        -R '^(test|example)_' -E 'public_headers|test_record_symbols'
}

with_conan() {
    from_conda conda-conan 'conan>=2.4'
    export CONAN_HOME=$top/conan-home
    "$top/conda-conan/bin/conan" profile detect --exist-ok
    "$top/conda-conan/bin/conan" create . --no-remote --settings build_type=Debug
}

run_row() {
    case $row in
    boost-*) with_boost "${row#boost-}" ;;
    version-namespace)
        with_boost 1.91 -DCMAKE_CXX_FLAGS='-DBOOST_ASIO_ENABLE_VERSION_NAMESPACE -DBOOST_ASIO_DISABLE_STD_ATOMIC_WAIT'
        ;;
    standalone-*) with_standalone "${row#standalone-}" ;;
    libc++) with_libcxx ;;
    aarch64) with_aarch64 ;;
    glibc-2.41) with_newer_glibc ;;
    conan) with_conan ;;
    esac
}

rows=("$@")
((${#rows[@]} > 0)) || rows=("${usual_rows[@]}")
for row in "${rows[@]}"; do
    if [[ ! $row =~ ^(boost|standalone)-[0-9]+\.[0-9]+$ && " ${usual_rows[*]} " != *" $row "* ]]; then
        echo "There is no row \"$row\". The rows are: ${usual_rows[*]}, and any other boost-X.Y or standalone-X.Y." >&2
        exit 2
    fi
done

mkdir -p "$top"
summary=() status=0
for row in "${rows[@]}"; do
    echo "=== $row"
    set +e
    (
        set -e
        run_row
    )
    case $? in
    0) verdict=passed ;;
    "$skipped") verdict="skipped: $(<"$top/reason")" && [[ -n ${CI:-} ]] && status=1 ;;
    *) verdict=FAILED status=1 ;;
    esac
    set -e
    summary+=("$(printf '%-18s %s' "$row" "$verdict")")
done
printf '%s\n' '' "${summary[@]}"
exit $status
