#!/bin/sh
# Unpacks the input packages, so that their own rpm can install them.
set -eu
# File names need not be ASCII.
export LC_ALL=C.UTF-8
root=/build/root
mkdir $root $root/usr
# Packages name some files through these links, whether or not the one that owns the links came first.
for folder in bin sbin lib lib64; do
    mkdir $root/usr/$folder
    ln -s usr/$folder $root/$folder
done
for package in /samebits/in/*.rpm; do
    rpm2archive --nocompression - <"$package" >/build/package.tar
    tar -xf /build/package.tar -C $root --no-same-owner --keep-directory-symlink --skip-old-files --exclude='./dev/*'
done
tar -cf /samebits/out/rootfs.tar -C $root .
