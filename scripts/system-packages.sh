#!/bin/sh
# Installs the system packages that the tests need, on Debian and Ubuntu. Elsewhere it names them.
set -eu

packages="libiio0 libiio-utils mosquitto"

skip() {
    echo "$1"
    echo "Tests that need what is missing are skipped, each with its reason. To run them, install:"
    echo "  $2"
    exit 0
}

command -v apt-get >/dev/null || skip "This is not Debian or Ubuntu." "$packages"

missing=""
for package in $packages; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

as_root=""
[ "$(id -u)" = 0 ] || as_root=sudo
echo "The tests need system packages, which ${as_root:+sudo }apt-get will now install:$missing"
{
    $as_root apt-get -qq update &&
        $as_root env DEBIAN_FRONTEND=noninteractive \
            apt-get -qq install --no-install-recommends $missing >/dev/null
} || skip "They could not be installed." "$missing"
