#!/bin/sh
# Makes a virtual environment that holds the input wheels and nothing else.
set -eu
python3 -m venv --without-pip /opt/venv
set -- /samebits/in/*.whl
[ -e "$1" ] || exit 0
for pip in /usr/share/python-wheels/pip-*.whl; do
    /opt/venv/bin/python "$pip/pip" install --quiet --no-index --no-deps --no-cache-dir --root-user-action=ignore "$@"
done
