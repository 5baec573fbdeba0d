#!/bin/sh
# Says if the browser that the page's tests need is missing. With --install, gets it from apt instead.
set -eu

for name in chromium chromium-browser google-chrome; do
    command -v "$name" >/dev/null && exit 0
done
if [ "${1:-}" != --install ]; then
    echo "Chromium is not on PATH, so the page's browser tests will be skipped. On Debian: sudo apt-get install chromium"
    exit 0
fi
as_root=$([ "$(id -u)" = 0 ] || echo sudo)
$as_root apt-get -qq update || true
$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq --no-install-recommends install chromium fonts-dejavu-core >/dev/null
