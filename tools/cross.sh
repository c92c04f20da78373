# What the scripts that build and test for another platform share. They source it, in the project's folder, with $work
# set to a folder of their own.

python_version=3.12
builder=$work/builder/bin # a Python for this machine, with what setup.py needs
sources=(setup.py hvqcodec/_lookup.pyx hvqcodec/_core)
export PIP_ROOT_USER_ACTION=ignore PIP_DISABLE_PIP_VERSION_CHECK=1
mkdir -p "$work"

# Runs a function, unless it has already succeeded with the scripts and the files after its name as they are.
once() {
  local step=$1 state
  state=$(find "tools/${0##*/}" tools/cross.sh pyproject.toml "${@:2}" -type f | sort | xargs cat | sha256sum)
  [ "$state" = "$(cat "$work/$step.done" 2>/dev/null)" ] && return
  echo "${0##*/}: $step" >&2
  rm -f "$work/$step.done"
  "$step"
  echo "$state" >"$work/$step.done"
}

requirements() {
  python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['$1']['$2'], sep='\n')"
}

install_debian_packages() {
  set -- gcc libc6-dev python3-dev python3-venv "$@"
  dpkg -s "$@" >/dev/null 2>&1 && return
  local as_root=()
  [ "$EUID" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Makes the builder, and a Python for conda's platform $1 in the folder $2.
create_pythons() {
  command -v micromamba >/dev/null || { echo "micromamba is needed, to fetch Python for $1" >&2; exit 1; }
  rm -rf "$2" "$work/builder"
  python3 -m venv "$work/builder"
  "$builder/pip" install -q -r <(requirements build-system requires)
  micromamba create -q -y -p "$2" --platform "$1" --override-channels -c conda-forge "python=$python_version" >/dev/null
}

# Takes the folder, and then arguments for pip that name the platform and the packages.
install_wheels() {
  "$builder/pip" install -q --no-compile --python-version "$python_version" --ignore-requires-python \
    --only-binary :all: --target "$@"
}

build_in() {
  rm -rf "$1"
  "$builder/python" setup.py -q build_ext --build-lib "$1/compiled" --build-temp "$1/temp"
}

# Joins today's Python to what build_in left, in $1/lib.
copy_package() {
  rm -rf "$1/lib"
  cp -r "$1/compiled" "$1/lib"
  tar -c --exclude='*.so' --exclude='*.pyd' --exclude=__pycache__ hvqcodec | tar -x -C "$1/lib"
}

build_native() { CFLAGS="-w -g0 -DNDEBUG" build_in "$work/native"; }

# On this machine, for tests/test_same_bytes.py to compare with those that the other platform writes.
write_sample_files() {
  once build_native "${sources[@]}"
  copy_package "$work/native"
  export HVQ_SAMPLE_FILES=$work/native/samples
  rm -rf "$HVQ_SAMPLE_FILES"
  PYTHONPATH=$work/native/lib "$builder/python" tools/sample_files.py "$HVQ_SAMPLE_FILES"
}
