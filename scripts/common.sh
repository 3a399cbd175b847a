# shellcheck shell=bash
# What scripts/demo, scripts/test and .ci/run share. They run from the top of the checkout.

export CMAKE_GENERATOR=Ninja # for new build folders; an existing one keeps its own

# Installs those of the Debian packages that are missing.
install_missing() {
  local package missing=() as_root=()
  if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get here, so install the equivalents of these yourself: $*" >&2
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query --show --showformat='${db:Status-Status} ' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  echo "Installing ${missing[*]}"
  if ((EUID != 0)); then
    command -v sudo >/dev/null || { echo "There is no sudo. As root, run: apt-get install ${missing[*]}" >&2 && return 1; }
    as_root=(sudo)
  fi
  "${as_root[@]}" apt-get update --quiet
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --quiet --yes --no-install-recommends "${missing[@]}"
}

# With PETSC_DIR set to a PETSc of the user's own, SLEPc is theirs too.
install_build_packages() {
  local packages=(g++ make cmake ninja-build pkgconf libeigen3-dev libfftw3-dev libmuparser-dev libpng-dev)
  case ${PETSC_DIR:-} in
  "" | /usr/lib/petscdir/petsc-complex* | /usr/lib/petscdir/*-complex) packages+=(libopenblas-dev libpetsc-complex-dev libslepc-complex-dev) ;;
  /usr/lib/petscdir/petsc-real* | /usr/lib/petscdir/*-real) packages+=(libopenblas-dev libpetsc-real-dev libslepc-real-dev) ;;
  esac
  install_missing "${packages[@]}" "$@"
}

# configure FOLDER [CMAKE OPTION...]
configure() {
  cmake -S . -B "$1" --log-level=WARNING \
    -DPETSC_DIR="${PETSC_DIR:-}" -DPETSC_ARCH="${PETSC_ARCH:-}" -DSLEPC_DIR="${SLEPC_DIR:-}" "${@:2}"
}

# A compiler takes up to 2 GB here, so memory may allow fewer of them than the cores do.
build() {
  local jobs=$(($(getconf _PHYS_PAGES) * $(getconf PAGE_SIZE) / 2000000000))
  cmake --build "$@" --parallel $((jobs < 1 ? 1 : jobs < $(nproc) ? jobs : $(nproc)))
}
