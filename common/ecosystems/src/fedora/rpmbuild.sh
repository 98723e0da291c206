#!/bin/sh
# Builds the input source RPM as mock does.
# Arguments: the builder's home, the target, -bb or -ba, --nocheck or nothing, and each macro as "NAME VALUE".
set -eu
umask "${SAMEBITS_UMASK:-022}"
home=$1
target=$2
stage=$3
check=$4
shift 4
export HOME="$home"
[ ! -f /.failed-scriptlet ] || trap 'echo "in the build root: $(cat /.failed-scriptlet)"' EXIT

# As in mock, a spec file may define a macro anew.
{
    echo "%_topdir $home/build"
    echo '%_rpmfilename %%{NAME}-%%{VERSION}-%%{RELEASE}.%%{ARCH}.rpm'
    printf '%%%s\n' "$@"
} >"$HOME/.rpmmacros"

rpm --upgrade --nodeps --nosignature --define '_pkgverify_level digest' /samebits/in/*.src.rpm
cd "$home"
bash --login -c 'exec rpmbuild "$@"' bash "$stage" --target "$target" --nodeps ${check:+"$check"} "$home"/build/SPECS/*.spec
mv "$home"/build/RPMS/*.rpm /samebits/out
