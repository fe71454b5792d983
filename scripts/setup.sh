# shellcheck shell=bash
# Set-up that the scripts share. It is sourced, and does nothing that is already done.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
missing=()

# need WHAT "DEBIAN PACKAGES" COMMAND...: notes WHAT as missing unless COMMAND succeeds.
need() {
    "${@:3}" >/dev/null 2>&1 || missing+=("$1:$2")
}

# Installs what is missing on Debian or Ubuntu. Elsewhere it names it, and fails.
provide() {
    [ ${#missing[@]} -gt 0 ] || return 0
    local packages=() names=() sudo=() entry
    for entry in "${missing[@]}"; do
        names+=("${entry%%:*}")
        read -ra packages <<<"${packages[*]-} ${entry#*:}"
    done
    missing=()
    [ "$(id -u)" -eq 0 ] || sudo=(sudo)
    if ! command -v apt-get >/dev/null || ! command -v "${sudo[0]:-true}" >/dev/null; then
        printf 'Missing: %s\n' "${names[@]}" >&2
        echo "Install that and try again. On Debian or Ubuntu it is: ${packages[*]}" >&2
        return 1
    fi
    echo "Installing with apt-get: ${packages[*]}"
    "${sudo[@]}" apt-get update -qq &&
        "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
            "${packages[@]}" >/dev/null
}

find_python() {
    local fit='import ensurepip, os, sys, sysconfig
sys.exit(sys.version_info < (3, 11) or not os.path.exists(sysconfig.get_path("include") + "/Python.h"))'
    for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
        "$python" -c "$fit" 2>/dev/null && return 0
    done
    return 1
}

# environment FOLDER: the compilers and Python, and a virtual environment, which is put on PATH.
environment() {
    local debian=python3
    if python3 -c 'import sys; sys.exit(sys.version_info >= (3, 11))' 2>/dev/null; then debian=python3.11; fi
    need "gfortran" gfortran command -v gfortran
    need "a C compiler" "gcc libc6-dev" sh -c 'echo "#include <stdio.h>" | cc -E -'
    need "pkg-config" pkg-config command -v pkg-config
    need "Python 3.11 or later, with venv and headers" "$debian $debian-venv $debian-dev" find_python
    provide
    find_python
    venv=$root/$1
    [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv"
    export PATH=$venv/bin:$PATH
}

# install_pyslab [EXTRAS [WHEEL]]: installs the checkout, or a wheel of it, unless it is unchanged since the last time.
install_pyslab() {
    local stamp=$venv/installed-${1:-} state
    state=$(cd "$root" && find pyproject.toml meson.* fortran pyslab jobs -type f ! -name '*.pyc' -exec cksum {} + | sort | cksum)
    [ "$(cat "$stamp" 2>/dev/null)" != "$state" ] || return 0
    echo "Building pyslab, and installing it with its Python packages${1:+ ($1)} into $venv"
    rm -f "$venv"/installed-*
    [ -z "${2:-}" ] || python -m pip install --quiet --force-reinstall --no-deps "$2"
    python -m pip install --quiet "${2:-$root}${1:+[$1]}"
    echo "$state" >"$stamp"
}

# Open MPI, and an h5py built against parallel HDF5; the one in the wheel is serial.
install_mpi() {
    ! python -c 'import h5py, sys; sys.exit(not h5py.get_config().mpi)' 2>/dev/null || return 0
    need "Open MPI" "openmpi-bin libopenmpi-dev" sh -c 'command -v mpirun && command -v mpicc'
    need "parallel HDF5, known to pkg-config as hdf5-openmpi" libhdf5-openmpi-dev pkg-config --exists hdf5-openmpi
    if ! provide; then
        echo "Going on without it. The tests that need it will be skipped." >&2
        return 0
    fi
    echo "Building a parallel h5py, which takes a minute or two"
    python -m pip install --quiet numpy mpi4py Cython pkgconfig 'setuptools>=77' packaging wheel
    CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS="-O1 -g0" python -m pip install --quiet \
        --force-reinstall --no-deps --no-cache-dir --no-build-isolation --no-binary h5py h5py
}

# MPICH and Intel MPI from their wheels, and a serial h5py to go with them, for the tests of the job templates.
install_other_mpis() {
    local package
    export PYSLAB_TEST_MPIS=$root/.venv-mpis
    for package in mpich impi-rt; do
        [ "$package" = mpich ] || [ "$(uname -m)" = x86_64 ] || continue
        [ -x "$PYSLAB_TEST_MPIS/$package/bin/mpirun" ] ||
            python -m pip install --quiet --ignore-installed --no-warn-script-location --prefix "$PYSLAB_TEST_MPIS/$package" "$package"
    done
    [ -d "$PYSLAB_TEST_MPIS/serial/h5py" ] ||
        python -m pip install --quiet --no-deps --only-binary h5py --target "$PYSLAB_TEST_MPIS/serial" h5py
}
