#!/usr/bin/env bash
# usage: notices.sh FOLDER [LIBRARY...]
# Writes the notices of all that is compiled or linked into foamd, and of these libraries, with the
# licence texts that they refer to. They come from Debian's packages.
set -euo pipefail
folder=$1
shift
mkdir -p "$folder"
if ! command -v dpkg >/dev/null; then
  echo "without dpkg, $folder stays empty; add the libraries' notices before you pass this on" >&2
  exit 0
fi
{
  sed -n '/^\[build\]/,/^$/p' "$(dirname "$0")/../deploy/packages.txt" | grep -oE '\S+-(dev|proto)\b'
  # libboost-dev only names the package that has the headers.
  for file in /usr/include/boost/version.hpp "$@"; do
    dpkg -S "*/$(basename "$(dirname "$(realpath "$file")")")/$(basename "$(realpath "$file")")" |
      cut -d: -f1 || echo "no package has $file, so its notice is missing" >&2
  done
} | sort -u | while read -r package; do
  notice=/usr/share/doc/$package/copyright
  if [[ -f $notice ]]; then cp "$notice" "$folder/$package"; else echo "$notice is missing" >&2; fi
done
mkdir -p "$folder/common-licenses"
for text in /usr/share/common-licenses/*; do
  if grep -qsd skip -E "common-licenses/${text##*/}([^-.0-9]|\.[^0-9]|\.?$)" "$folder"/*; then
    cp "$text" "$folder/common-licenses/"
  fi
done
