#!/bin/sh
# Hashes the passwords from the environment, then starts the broker.
set -eu
passwords=/mosquitto/data/passwords
umask 077
rm -f "$passwords"
printf 'wearline:%s\nsensor:%s\n' "$WEARLINE_PASSWORD" "$SENSOR_PASSWORD" >"$passwords"
mosquitto_passwd -U "$passwords"
exec mosquitto -c /mosquitto/config/mosquitto.conf
