#!/bin/sh
# Builds binary packages. Arguments: the .dsc, the build path, and "any", "all" or "binary".
set -eu
umask 022
dpkg-source --no-check --no-copy --extract "/samebits/in/$1" "$2"
cd "$2"
if [ -e /samebits/in/binnmu.changelog ]; then
    cat /samebits/in/binnmu.changelog debian/changelog >/tmp/changelog
    cat /tmp/changelog >debian/changelog
fi
# A recorded environment does not list fakeroot, even where the build used it.
if ! command -v fakeroot >/dev/null && ! grep -qi '^Rules-Requires-Root:' debian/control; then
    sed -i '/^Source:/a Rules-Requires-Root: no' debian/control
fi
dpkg-buildpackage --no-sign "--build=$3"
find .. -maxdepth 1 \( -name '*.deb' -o -name '*.udeb' \) -exec mv -t /samebits/out {} +
