#!/bin/sh
# Installs every input package. Arguments: packages to remove.
set -eu
export DEBIAN_FRONTEND=noninteractive
printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d
if ! grep -sx -A 2 'Name: man-db/auto-update' /var/cache/debconf/config.dat | grep -qx 'Value: false'; then
    echo 'man-db man-db/auto-update boolean false' | debconf-set-selections || true
fi
for name; do
    shift
    set -- "$@" "$name-"
done
for deb in /samebits/in/*.deb; do
    [ ! -e "$deb" ] || set -- "$@" "$deb"
done

# Nobody is there to be asked debconf's questions beforehand.
echo '#clear DPkg::Pre-Install-Pkgs;' >/build/apt.conf
# dpkg syncs its journal a dozen times for each package, even when told to be unsafe. In memory that costs nothing.
mkdir -p /var/lib/dpkg/updates
mv /var/lib/dpkg/updates /dev/shm/journal
ln -s /dev/shm/journal /var/lib/dpkg/updates
apt-get -qq -c /build/apt.conf -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts=/nonexistent \
    -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= -o APT::Sandbox::User=root -o Dpkg::Use-Pty=0 \
    -o Dpkg::Options::=--force-unsafe-io --no-install-recommends --allow-downgrades install "$@"
rm /var/lib/dpkg/updates
mv /dev/shm/journal /var/lib/dpkg/updates
