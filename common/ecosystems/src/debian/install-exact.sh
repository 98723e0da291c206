#!/bin/sh
# Installs the input packages with dpkg alone, and checks the result against the list "expected".
# Packages in the folder "unrecorded" are only unpacked, so dpkg does not know of them.
set -eu
export DEBIAN_FRONTEND=noninteractive DEBCONF_NONINTERACTIVE_SEEN=true
cd /samebits/in
printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d
run_dpkg() { dpkg --force-unsafe-io --force-confold "$@"; }
installed() { dpkg-query --show --showformat '${db:Status-Status} ${Package} ${Version}\n' | sed -n 's/^installed //p' | sort; }

# dpkg syncs its journal a dozen times for each package, even when told to be unsafe. In memory that costs nothing.
mkdir -p /var/lib/dpkg/updates
mv /var/lib/dpkg/updates /dev/shm/journal
ln -s /dev/shm/journal /var/lib/dpkg/updates

run_dpkg --force-depends --install base-passwd_*.deb 2>&1 | tail -n 3
# File names of packages hold no spaces.
# shellcheck disable=SC2046
run_dpkg --force-depends --install $(cat /first-packages) >/tmp/log 2>&1 || tail -n 20 /tmp/log
rm /first-packages

# A package whose Pre-Depends are not configured yet fails now and succeeds in a later round.
for _ in 1 2 3 4 5 6 7 8; do
    installed >/tmp/installed
    set --
    for deb in *.deb; do
        grep -q "^${deb%%_*} " /tmp/installed || set -- "$@" "$deb"
    done
    [ $# -gt 0 ] || break
    run_dpkg --abort-after=9999 --unpack "$@" >/tmp/log 2>&1 || true
    run_dpkg --abort-after=9999 --configure --pending >>/tmp/log 2>&1 || true
done
rm /var/lib/dpkg/updates
mv /dev/shm/journal /var/lib/dpkg/updates

installed >/tmp/installed
if ! sort -u expected | diff - /tmp/installed; then
    tail -n 40 /tmp/log
    echo 'the installed packages are not the recorded ones' >&2
    exit 1
fi
echo "the $(wc -l </tmp/installed) installed packages are exactly the recorded ones"
rm /tmp/log /tmp/installed

if [ -d unrecorded ]; then
    for deb in unrecorded/*.deb; do
        dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink --skip-old-files -C /
    done
    ln -sf fakeroot-sysv /usr/bin/fakeroot
    ln -sf faked-sysv /usr/bin/faked
fi
