#!/bin/sh
# On Debian and Ubuntu, installs the real servers that the tests run against. Elsewhere those tests are skipped.
set -eu
PATH="$PATH:/usr/sbin"
missing=""
for pair in mosquitto:mosquitto mosquitto_pub:mosquitto-clients influxd:influxdb chromium:chromium \
    prometheus-alertmanager:prometheus-alertmanager docker-compose:docker-compose nft:nftables ip:iproute2; do
    command -v "${pair%%:*}" >/dev/null || missing="$missing ${pair##*:}"
done
[ -n "$missing" ] || exit 0
if ! command -v apt-get >/dev/null; then
    echo "Not on PATH, so their tests will be skipped:$missing"
    exit 0
fi
echo "Installing with apt-get, for the tests:$missing"
sudo=""
[ "$(id -u)" = 0 ] || sudo=sudo
$sudo apt-get update -qq || true
for package in $missing; do
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$package" >/dev/null ||
        echo "Could not install $package, so its tests will be skipped."
done
