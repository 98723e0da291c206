#!/bin/sh
# Runs one hook of pep517.py on an sdist. Arguments: the hook and the sdist's name.
set -eu
umask 022
PATH="/opt/venv/bin:$PATH"
exec python3 -I -X utf8 /samebits/in/pep517.py "$1" "/samebits/in/$2"
