# Sourced by the other scripts: unpacks Debian packages into a folder, with no need for root.

# unpack_debian FOLDER PACKAGE...
unpack_debian() (
    command -v apt-get >/dev/null && command -v dpkg-deb >/dev/null || exit 1
    mkdir -p "$1" && folder=$(cd "$1" && pwd) && work=$(mktemp -d) || exit 1
    shift
    trap 'rm -rf "$work"' EXIT
    mkdir -p "$work/lists/partial" "$work/cache/archives/partial" "$work/debs"
    # The system's lists may be empty or stale, and only root can renew them, so we keep our own.
    # Its update hooks would touch the system's files, so they are cleared.
    printf '#clear APT::Update::%s;\n' Pre-Invoke Post-Invoke Post-Invoke-Success >"$work/apt.conf"
    private_apt() {
        apt-get -qq -c "$work/apt.conf" -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache" \
            -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)" -o Acquire::Languages=none "$@"
    }
    private_apt update || true
    cd "$work/debs" || exit 1
    status=0
    for package in "$@"; do
        # A simulated install names the libraries that this machine lacks.
        missing=$(private_apt --simulate --no-install-recommends install "$package" | awk '$1 == "Inst" { print $2 }')
        private_apt download $(printf '%s\n' "$package" $missing | sort -u) || status=1
    done
    for file in ./*.deb; do
        [ -f "$file" ] && dpkg-deb --extract "$file" "$folder" || status=1
    done
    exit $status
)
