# shellcheck shell=bash disable=SC2154
# ./run's engine where Docker runs.

image_name() {
  if [ "$1" = core ]; then echo "xflex-r-env:$core_key"; else echo "xflex-r-env:$core_key-$tools_key"; fi
}

# Docker's layer cache resumes an interrupted build, and keeps two builds apart.
ensure_layer() {
  docker image inspect "$(image_name "$1")" >/dev/null 2>&1 && return
  local options=(--target "$1" --tag "$(image_name "$1")") name
  for name in XFLEX_DEBIAN XFLEX_CRAN XFLEX_VERSIONS; do
    if [ -n "${!name:-}" ]; then options+=(--build-arg "$name=${!name}"); fi
  done
  if [ -s "$ca_bundle" ]; then options+=(--secret "id=ca_bundle,src=$ca_bundle"); fi
  say "building the Docker image, once."
  DOCKER_BUILDKIT=1 docker build "${options[@]}" "$checkout" >&2 </dev/null ||
    fail "the image did not build. Mend the cause above and run the same command to continue."
}

run_in_layer() {
  local image options=(--rm --init --interactive --workdir "$PWD") entry
  image=$(image_name "$1")
  shift
  # Under rootless Docker the container's root is already the caller.
  if [[ $(docker info --format '{{.SecurityOptions}}') == *rootless* ]]; then
    options+=(--user 0:0)
  else
    options+=(--user "$(id -u):$(id -g)")
  fi
  if [ -t 0 ] && [ -t 1 ]; then options+=(--tty); fi
  while IFS= read -r entry; do options+=(--volume "$entry:$entry"); done < <(shared_folders)
  for entry in $(compgen -e); do
    case "$entry" in
      XFLEX_* | OPENBLAS_* | OMP_* | CI | TZ | TERM | TMPDIR | NO_COLOR) options+=(--env "$entry") ;;
    esac
  done
  for entry in "${inner_settings[@]}"; do options+=(--env "$entry"); done
  exec docker run "${options[@]}" "$image" "$@"
}
