#!/bin/sh
# Asks apt what it would install for request.dsc, given the index Packages.
set -eu
mkdir -p /build/lists/partial /build/cache/archives/partial /build/none
: >/build/sources.list
if ! apt-get -o Dir::Etc::SourceList=/build/sources.list -o Dir::Etc::SourceParts=/build/none \
    -o Dir::State::Lists=/build/lists -o Dir::Cache=/build/cache -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= \
    -o Debug::NoLocking=true --with-source /samebits/in/Packages --simulate --no-install-recommends \
    build-dep /samebits/in/request.dsc >/samebits/out/answer 2>&1; then
    cat /samebits/out/answer
    grep -q 'unmet dependencies:' /samebits/out/answer
fi
