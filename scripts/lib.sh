# shellcheck shell=sh
# Shared by the other scripts.

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Installs those of the named Debian packages that are missing.
need_packages() {
    for package; do
        shift
        [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || set -- "$@" "$package"
    done
    [ $# -gt 0 ] || return 0
    echo "installing $*" >&2
    as_root apt-get -qq update >&2
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -y --no-install-recommends install "$@" >&2
}

# What building and running samebits takes, besides Rust.
need_basics() {
    command -v cargo >/dev/null || { echo 'install Rust 1.95 or later first' >&2; exit 2; }
    need_packages build-essential ca-certificates debian-archive-keyring git mmdebstrap
    python3 -m pip --version >/dev/null 2>&1 || need_packages python3-pip
    command -v docker >/dev/null || [ -n "${DOCKER_HOST:-}" ] || need_packages docker.io
}
