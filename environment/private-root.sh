# shellcheck shell=bash disable=SC2154
# ./run's engine without Docker: a Debian system in the cache folder, entered with chroot.

namespace=(unshare --mount)
if [ "$EUID" != 0 ]; then namespace+=(--user --map-root-user --map-auto); fi

require_namespaces() {
  [ "$(uname -s)" = Linux ] && "${namespace[@]}" true 2>/dev/null && return
  fail "no Docker engine is running, and this account cannot make a private root. Do one of these:
  - start Docker, and run the same command;
  - on Linux, install the uidmap package, or run the same command with sudo;
  - with R 4.5 or later and Python 3.11 or later: pip install '.[all]' && xflex-r setup"
}

# Prints the host's Debian mirror, or nothing, which leaves the choice to debootstrap.
debian_mirror() {
  if [ -n "${XFLEX_DEBIAN:-}" ]; then
    echo "$XFLEX_DEBIAN"
    return
  fi
  cat /etc/apt/sources.list /etc/apt/sources.list.d/* 2>/dev/null | grep -v '^\s*#' |
    grep -Eo 'https?://[^ ]+/debian/?( |$)' | awk '$1 !~ /docker/ && !seen++ { print $1 }' || true
}

# Unpacks debootstrap and Debian's keys into the cache, so that the host is left as it is.
fetch_debootstrap() {
  command -v apt-get >/dev/null ||
    fail "the private root needs debootstrap and Debian's keyring. Install them, or start Docker."
  local apt=(-o "Dir::State::Lists=$1/lists" -o "Dir::Cache=$1/cache" -o Debug::NoLocking=1) package
  mkdir -p "$1/lists/partial" "$1/cache"
  # Another vendor's source may be out of reach; the download says whether that mattered.
  apt-get "${apt[@]}" update || true
  (cd "$1" && apt-get "${apt[@]}" download debootstrap debian-archive-keyring) || return
  for package in "$1"/*.deb; do dpkg-deb --extract "$package" "$1" || return; done
}

bootstrap() {
  echo "==> Unpacking Debian forky"
  local prefix="" program=debootstrap keyring=/usr/share/keyrings/debian-archive-keyring.gpg mirror
  if ! command -v debootstrap >/dev/null || [ ! -e "$keyring" ]; then
    prefix=$root.bootstrap
    program=$prefix/usr/sbin/debootstrap
    rm -rf "$prefix"
    fetch_debootstrap "$prefix" || return
  fi
  mirror=$(debian_mirror)
  "${namespace[@]}" rm -rf --one-file-system "$root" || return
  # container=lxc: make no device files, which a user namespace forbids.
  # Older debootstraps have no script named forky; sid's is the same.
  container=lxc DEBOOTSTRAP_DIR=$prefix/usr/share/debootstrap "${namespace[@]}" "$program" \
    --variant=minbase --keyring="$prefix$keyring" forky "$root" "$mirror" sid || return
  {
    apt-config dump 2>/dev/null | grep -E '^Acquire::(Check-Valid-Until|Check-Date|https?::Proxy) ' || true
    if [ -n "${XFLEX_DEBIAN:-}" ]; then echo 'Acquire::Check-Valid-Until "false";'; fi
  } >"$root/etc/apt/apt.conf.d/90host"
  rm -rf "$root.bootstrap"
  touch "$root/.ready-base"
}

entry_command() {
  entry=("${namespace[@]}" bash "$checkout/environment/enter-root.sh" "$root" "$ca_bundle" "$(shared_folders)")
  entry+=("${inner_settings[@]}")
}

provision() {
  entry_command
  "${entry[@]}" TMPDIR=/var/tmp bash "$checkout/environment/provision.sh" "$1"
}

# Runs a step with its output in the log, and shows its headings and the time that has passed.
with_progress() {
  local log=$root.log
  "$@" </dev/null 2>&1 | tee -a "$log" | {
    local line shown=$SECONDS
    while IFS= read -r -t 15 line || [ $? -gt 128 ]; do
      if [[ $line == "==> "* ]]; then
        say "[$SECONDS s] ${line#==> }"
        shown=$SECONDS
      elif ((SECONDS - shown >= 15)); then
        say "[$SECONDS s]   ${line:-working}" 2>&1 | cut -c1-100 >&2
        shown=$SECONDS
      fi
    done
  } && return
  tail -n 15 "$log" >&2
  fail "the set-up stopped. Mend the cause above and run the same command to continue. Log: $log"
}

ensure_layer() {
  local stamp=$root/.ready-core
  if [ "$1" = tools ]; then stamp=$root/.ready-tools-$tools_key; fi
  [ -e "$stamp" ] && return
  require_namespaces
  mkdir -p "$cache"
  exec 9>"$root.lock"
  if ! flock --nonblock 9; then
    say "another ./run is building the environment; waiting for it."
    flock 9
  fi
  if [ ! -e "$root/.ready-core" ]; then
    say "building the pinned environment in $root, once. It takes about six minutes."
    [ -e "$root/.ready-base" ] || with_progress bootstrap
    with_progress provision core
    touch "$root/.ready-core"
  fi
  if [ ! -e "$stamp" ]; then
    with_progress provision tools
    touch "$stamp"
  fi
  say "[$SECONDS s] The environment is ready."
  exec 9>&-
}

run_in_layer() {
  shift
  entry_command
  exec "${entry[@]}" "$@"
}
