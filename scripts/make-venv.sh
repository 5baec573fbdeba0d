#!/bin/sh
# Makes .venv with pip in it, from the Python named by the first argument.
set -u
cd "$(dirname "$0")/.."
. scripts/debian.sh
python=$1

if ! "${python:-false}" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
    echo "Erimo needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python" >&2
    exit 1
fi
if "$python" -c 'import ensurepip' 2>/dev/null; then
    exec "$python" -m venv .venv
fi

# Debian and Ubuntu ship Python without ensurepip. Their pip wheel can install itself.
"$python" -m venv --without-pip .venv || exit 1
unpack_debian .venv/debian python3-pip-whl
for wheel in .venv/debian/usr/share/python-wheels/pip-*.whl; do
    [ -f "$wheel" ] && .venv/bin/python "$wheel/pip" install --quiet --no-index "$wheel" && exit 0
done
echo "$python cannot put pip into a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv" >&2
exit 1
