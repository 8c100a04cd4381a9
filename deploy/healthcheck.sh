#!/usr/bin/env bash
# Asks /readyz with bash alone, so that the image needs no curl.
exec 3<>"/dev/tcp/127.0.0.1/${FOAM_HTTP##*:}" || exit 1
printf 'GET /readyz HTTP/1.0\r\n\r\n' >&3
read -r _ status _ <&3
[[ $status == 200 ]]
