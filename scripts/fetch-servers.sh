#!/bin/sh
# Unpacks into .servers the servers that the tests need and this machine lacks.
set -u
cd "$(dirname "$0")/.."
. scripts/debian.sh

missing_packages() (
    PATH="$PATH:/usr/sbin:$PWD/.servers/usr/bin:$PWD/.servers/usr/sbin"
    for pair in influxd:influxdb mosquitto:mosquitto victoria-metrics:victoria-metrics; do
        command -v "${pair%:*}" >/dev/null || printf '%s ' "${pair#*:}"
    done
)

packages=$(missing_packages)
[ -n "$packages" ] || exit 0
echo "Fetching Debian's packages into .servers: $packages"
unpack_debian .servers $packages
packages=$(missing_packages)
[ -z "$packages" ] || echo "Not on PATH and not to be had from apt: $packages- pytest will list the tests that it skips."
