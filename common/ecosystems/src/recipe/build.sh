#!/bin/sh
# Runs a recipe from the root of its repository. Argument: its path.
set -eu
umask 022
mkdir /build/source
cd /build/source
tar -xf /samebits/in/source.tar
if [ -x "$1" ]; then "./$1"; else sh "./$1"; fi
