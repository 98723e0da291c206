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

# Has apt fetch lists and packages of a suite of the machine's Debian mirror, and leave the machine's own lists alone.
# Arguments: an absolute directory for the lists, the suite, and then those of apt-get.
private_apt() {
    lists=$1 suite=$2 mirror=$(debian_mirror)
    shift 2
    mkdir -p "$lists/lists/partial" "$lists/none"
    printf '%s [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg target=%s] %s %s main\n' \
        deb Packages "$mirror" "$suite" deb-src Sources "$mirror" "$suite" >"$lists/sources.list"
    apt-get -qq -o "Dir::Etc::SourceList=$lists/sources.list" -o "Dir::Etc::SourceParts=$lists/none" -o "Dir::Cache=$lists" \
        -o "Dir::State::Lists=$lists/lists" -o Dir::State::status=/dev/null -o Acquire::GzipIndexes=false \
        -o APT::Sandbox::User=root "$@"
}

debian_mirror() {
    # shellcheck disable=SC2016
    apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep '/debian/$' | sed -n 1p
}
