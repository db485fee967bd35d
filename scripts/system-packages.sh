#!/bin/sh
# Installs the system packages that the tests need, on Debian and Ubuntu. Elsewhere it names them.
set -eu

radios="libiio0 libiio-utils procps"
links="mosquitto openssl"
report="chromium"
firmware="gcc libc6-dev gcc-arm-none-eabi qemu-system-arm gcc-avr avr-libc arduino-core-avr simavr"
packages="$radios $links $report $firmware"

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
$as_root apt-get -qq update || skip "apt-get could not update its lists." "$missing"
install() {
    $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq install --no-install-recommends "$@" >/dev/null
}
install $missing && exit 0

# One package that this release lacks must not cost the tests all the others.
failed=""
for package in $missing; do
    install "$package" || failed="$failed $package"
done
[ -z "$failed" ] || skip "Some packages could not be installed." "$failed"
