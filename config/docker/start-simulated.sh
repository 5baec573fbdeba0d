#!/bin/sh
# The simulator and the daemon share a container, because a pty cannot be seen from another.
set -eu
here=$(dirname "$0")
erimo simulate "$here/scenario.toml" --link /tmp/digitiser &
exec erimo run "$here/station.toml" --data-dir /data
