# shellcheck shell=bash
# Makes a Debian system in a folder, for tests that need other releases of a tool. Source packages.sh first.

as_root=()
((EUID == 0)) || as_root=(sudo)

# bootstrap_debian SUITE FOLDER
# Installs a minimal system, from the mirror that this one uses.
bootstrap_debian() {
    local own_suite mirror
    own_suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    # shellcheck disable=SC2016 # It is apt's variable.
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $own_suite" 'Component: main' | sed -n 1p)
    [[ -n $mirror ]] || fail "apt has no source for $own_suite; this test needs a Debian system"
    "${as_root[@]}" debootstrap --variant=minbase --include=ca-certificates "$1" "$2" "$mirror" >&2
}

# need_qgis_root FOLDER
# Installs Debian 13's QGIS there, unless it is there already.
need_qgis_root() {
    local root=$1
    [[ ! -e $root/installed ]] || return 0
    echo "Installing Debian 13's QGIS in $root" >&2
    "${as_root[@]}" rm -rf --one-file-system "$root"
    bootstrap_debian trixie "$root"
    "${as_root[@]}" chroot "$root" env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq install -y --no-install-recommends python3-qgis qgis-providers >&2
    "${as_root[@]}" chroot "$root" apt-get clean
    # Last, so that an interrupted installation is done again.
    "${as_root[@]}" touch "$root/installed"
}
