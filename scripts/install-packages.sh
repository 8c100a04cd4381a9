#!/usr/bin/env bash
# Installs what is missing of the named sections of deploy/packages.txt.
set -euo pipefail
missing=()
while read -r package; do
  [[ $(dpkg-query -W -f='${Status}' "$package" 2>/dev/null) == 'install ok installed' ]] ||
    missing+=("$package")
done < <(awk -v wanted=" $* " '
  /^\[/ { on = index(wanted, " " substr($1, 2, length($1) - 2) " "); next }
  on && !/^#/ { for (i = 1; i <= NF; i++) print $i }' "$(dirname "$0")/../deploy/packages.txt")
((${#missing[@]} > 0)) || exit 0
echo "installing ${missing[*]}" >&2
sudo=()
((EUID == 0)) || sudo=(sudo)
"${sudo[@]}" apt-get update -qq
"${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
  apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
