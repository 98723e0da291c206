#!/bin/sh
# Installs the input packages into an empty root, as mock does. Their hashes were checked on download.
set -eu
export LC_ALL=C.UTF-8
root=/build/root
mkdir -p $root/dev
# Scriptlets write here, and the sandbox lets nobody make a device.
: >$root/dev/null
rpm --root $root --initdb
# Newer releases of rpm fail if any scriptlet has, which Koji's installer only warns of. The list below decides.
rpm --root $root --install --nodeps --nosignature --ignoresize --define '_pkgverify_level digest' /samebits/in/*.rpm \
    >/build/messages 2>&1 || echo "rpm ended with status $?" >>/build/messages
cat /build/messages
# The scriptlets had no /proc. rpmbuild.sh reports one that failed.
if trouble=$(grep -m 1 -E 'scriptlet failed|lua script failed|^rpm ended with status' /build/messages); then
    echo "$trouble" >$root/.failed-scriptlet
fi
installed=$(rpm --root $root --query --all --queryformat '%{NAME}-%{VERSION}-%{RELEASE}.%{ARCH}.rpm\n' | sort)
if [ "$installed" != "$(cd /samebits/in && printf '%s\n' *.rpm | sort)" ]; then
    echo "$installed"
    echo 'the installed packages are not the recorded ones' >&2
    exit 1
fi
tar -cf /samebits/out/rootfs.tar -C $root --numeric-owner --exclude='./dev/*' .
