# shellcheck shell=bash
# Installs the Debian and Python packages that a script lacks.

repository=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

fail() {
    echo "error: $*" >&2
    exit 1
}

# start_build COMMAND...
# Runs a build while the caller installs packages, until `finish_build`. Takes the EXIT trap until then.
start_build() {
    "$@" &
    build_pid=$!
    trap 'kill "$build_pid" 2>/dev/null' EXIT
}

# Waits for the build, if there is one, and fails if it did.
finish_build() {
    [[ -n ${build_pid:-} ]] || return 0
    wait "$build_pid"
    trap - EXIT
}

# need_commands COMMAND:PACKAGE...
need_commands() {
    local pair missing=()
    for pair; do
        command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
    done
    ((${#missing[@]} == 0)) || install_packages "${missing[@]}"
}

install_packages() {
    command -v apt-get >/dev/null ||
        fail "there is no apt-get here; install your system's equivalent of these Debian packages: $*"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "there is no sudo here; as root, run: apt-get install $*"
        apt=(sudo "${apt[@]}")
    fi
    echo "Installing $*" >&2
    # One unreachable source fails the update, though the others may have all that is needed.
    "${apt[@]}" update >&2 || echo "warning: apt-get update failed; trying the lists that are there" >&2
    "${apt[@]}" install -y --no-install-recommends "$@" >&2 || fail "apt-get could not install $*"
}

# need_venv NAME REQUIREMENTS
# Sets $venv to a virtual environment under target/, made afresh whenever the requirements change.
need_venv() {
    local requirements=$2
    venv=$repository/target/venvs/$1
    if cmp -s "$requirements" "$venv/requirements.txt" && [[ -x $venv/bin/python ]]; then
        return
    fi
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    echo "Installing the Python packages of ${requirements#"$repository"/}" >&2
    python3 -m venv --clear "$venv"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --requirement "$requirements" ||
        fail "pip could not install $requirements, which needs Python 3.11 or later"
    # Last, so that an interrupted installation is done again.
    cp "$requirements" "$venv/requirements.txt"
}
