#!/bin/sh
# Lists a PKGBUILD's sources, or builds it.
# Arguments: "sources" or "build", start directory, build directory, packager, package ending, options, buildenv.
set -eu
umask 022
cd "$2"
tar -xf /samebits/in/source.tar
mkdir /tmp/sources
[ ! -d /samebits/in/files ] || cp -R /samebits/in/files/. /tmp/sources
for repository in /samebits/in/git/*.tar; do
    [ ! -e "$repository" ] || tar -xf "$repository" -C /tmp/sources
done

export BUILDDIR="$3" PACKAGER="$4" PKGEXT="$5" RECORDED_OPTIONS="$6" RECORDED_BUILDENV="$7"
export PKGDEST=/samebits/out SRCDEST=/tmp/sources
settings=/etc/makepkg.conf
[ ! -e /samebits/in/makepkg.conf ] || settings=/samebits/in/makepkg.conf
cat "$settings" - >/tmp/makepkg.conf <<'END'
MAKEFLAGS="-j$(nproc)"
read -ra OPTIONS <<<"$RECORDED_OPTIONS"
read -ra BUILDENV <<<"$RECORDED_BUILDENV"
[[ $BUILDTOOL != devtools ]] || COMPRESSZST=(zstd -c -T0 --ultra -20 -)
END

if [ "$1" = sources ]; then
    makepkg --config /tmp/makepkg.conf --printsrcinfo >/samebits/out/answer
else
    makepkg --config /tmp/makepkg.conf --noconfirm --skippgpcheck --holdver --nosign
fi
