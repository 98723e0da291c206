#!/bin/sh
# Makes a Debian build root. Arguments: suite, architecture, mirror, keyring, and the tar to write.
set -eu
command -v mmdebstrap >/dev/null || { echo 'mmdebstrap is not installed' >&2; exit 1; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
# apt tells the two forms of keyring apart by name, and reads them as an unprivileged user.
keyring="$work/keyring.gpg"
[ "$(head -c 5 "$4" | tr -d '\0')" != ----- ] || keyring="$work/keyring.asc"
install -m 644 "$4" "$keyring"

source="deb [signed-by=$keyring] $3 $1 main"
suite=$1 architecture=$2 mirror=$3 tar=$5
set --
case $mirror in
file:*) set -- --hook-dir=/usr/share/mmdebstrap/hooks/file-mirror-automount ;;
esac
# The source list may hold a password, and no container could use it anyway.
# shellcheck disable=SC2016
mmdebstrap --quiet --variant=buildd --include=fakeroot,apt "--architectures=$architecture" "$@" \
    --customize-hook='rm -f "$1/etc/apt/sources.list" "$1/etc/resolv.conf" "$1/etc/hostname"' \
    "$suite" "$tar" "$source"
