# shellcheck shell=bash
# A throwaway PostGIS that lasts as long as the script that starts it. Source packages.sh first.

# start_postgis SETTING=VALUE...
# Sets $postgis_url and $postgis_pid, puts the server's programs on PATH, and takes the EXIT trap.
start_postgis() {
    if ! find_postgis; then
        # On Debian 12 this is postgresql-15-postgis-3.
        install_packages postgresql postgresql-postgis
        find_postgis || fail "found no PostgreSQL with PostGIS; put its pg_config on PATH"
    fi
    PATH=$postgis_bin:$PATH

    trap stop_postgis EXIT
    # Not $TMPDIR, which another user may be unable to enter.
    postgis_dir=$(mktemp -d /tmp/quadrat-postgis.XXXXXX)
    ((EUID != 0)) || chown nobody "$postgis_dir"
    create_cluster

    local port setting
    port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    for setting in listen_addresses=127.0.0.1 "port=$port" unix_socket_directories= \
        fsync=off synchronous_commit=off full_page_writes=off "$@"; do
        echo "${setting%%=*} = '${setting#*=}'"
    done >>"$postgis_dir/data/postgresql.conf"
    as_owner pg_ctl start --pgdata data --log log --wait --silent ||
        fail "PostgreSQL did not start: $(cat "$postgis_dir/log")"

    # shellcheck disable=SC2034 # They are for the caller.
    postgis_url=postgres://postgres@127.0.0.1:$port/postgres postgis_pid=$(head -n 1 "$postgis_dir/data/postmaster.pid")
}

stop_postgis() {
    [[ -n ${postgis_dir:-} ]] || return 0
    if [[ -f $postgis_dir/data/postmaster.pid ]]; then
        as_owner pg_ctl stop --pgdata data --mode immediate --silent || true
    fi
    rm -rf "$postgis_dir"
}

# Sets $postgis_bin to the programs of a PostgreSQL that has the extension.
find_postgis() {
    local config
    for config in /usr/lib/postgresql/*/bin/pg_config "$(command -v pg_config)"; do
        if [[ -x $config && -f $("$config" --sharedir 2>/dev/null)/extension/postgis.control ]]; then
            postgis_bin=$("$config" --bindir)
            [[ ! -x $postgis_bin/initdb ]] || return 0
        fi
    done
    return 1
}

# Users' databases seldom sort by bytes, so prefer a collation that exposes SQL which assumes it.
create_cluster() {
    local locale options
    for locale in '--locale=en_US.UTF-8' '--locale=C.UTF-8 --locale-provider=icu --icu-locale=en-US' '--locale=C'; do
        read -ra options <<<"$locale"
        if as_owner initdb --pgdata data --username postgres --auth trust --encoding UTF8 --no-sync \
            "${options[@]}" >"$postgis_dir/initdb.log" 2>&1; then
            return
        fi
    done
    fail "initdb failed: $(cat "$postgis_dir/initdb.log")"
}

# Runs one of the server's programs in its folder. They refuse to run as root.
as_owner() (
    cd "$postgis_dir" || exit
    if ((EUID == 0)); then
        exec setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups "$postgis_bin/$1" "${@:2}"
    fi
    exec "$postgis_bin/$1" "${@:2}"
)
