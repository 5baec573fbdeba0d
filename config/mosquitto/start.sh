#!/bin/sh
# Makes the password file from MQTT_PASSWORD, then becomes the broker.
set -eu
umask 077
passwords=/mosquitto/data/passwords
rm -f "$passwords"
printf 'erimo:%s\n' "${MQTT_PASSWORD:?}" >"$passwords"
mosquitto_passwd -U "$passwords"
exec mosquitto -c /mosquitto/config/mosquitto.conf
