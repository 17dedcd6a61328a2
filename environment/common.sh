# shellcheck shell=bash disable=SC2034,SC2154
# What ./run needs with either engine. The caller sets $checkout.

say() { echo "xflex-r: $*" >&2; }
fail() {
  say "$*"
  exit 1
}

fingerprint() {
  if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi | cut -c1-12
}

pins=$checkout/environment/pins
core_key=$({
  cat "$pins/debian-r.txt" "$pins/debian-python.txt" "$checkout/renv.lock"
  printf %s "${XFLEX_DEBIAN:-}${XFLEX_VERSIONS:-}"
} | fingerprint)
tools_key=$(fingerprint <"$pins/debian-tools.txt")
cache=${XFLEX_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/xflex-r}
[[ $cache == /* ]] || cache=$PWD/$cache
root=$cache/root-$core_key
ca_bundle=${SSL_CERT_FILE:-${CURL_CA_BUNDLE:-/etc/ssl/certs/ca-certificates.crt}}

# The host's folders that a command sees at their usual paths, one a line, parents first.
# System folders are left out, as they would hide the environment's own.
shared_folders() {
  local folder
  for folder in "$checkout" "${checkout%/*}" "$PWD" "$(pwd -P)" "$HOME" /tmp "${TMPDIR:-/tmp}"; do
    case "$folder" in
      "" | / | /usr | /usr/bin | /usr/lib | /usr/share | /usr/local | /usr/local/bin | /usr/local/lib) ;;
      /bin | /sbin | /lib | /lib64 | /etc | /var | /var/lib | /run | /proc* | /sys* | /dev) ;;
      /*) if [ -d "$folder" ]; then echo "${folder%/}"; fi ;;
    esac
  done | LC_ALL=C sort -u
}

# Settings inside the environment. The host's own Python and R settings stay outside.
inner_settings=(
  "PATH=/usr/local/bin:/usr/bin:/usr/sbin" "PYTHONPATH=$checkout" "PYTHONNOUSERSITE=1"
  "LANG=C.UTF-8" "LC_ALL=C.UTF-8" "RPY2_CFFI_MODE=API" "HOME=/var/tmp"
)
