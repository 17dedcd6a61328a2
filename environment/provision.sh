#!/usr/bin/env bash
# Installs the pinned environment into a Debian forky system: the image or the private root.
# Usage: provision.sh core|tools. Running it again continues where it stopped.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
project=$(dirname "$here")
export DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8

# A company's own certificate authority is lent for the build and never stored.
if [ -s /run/secrets/ca_bundle ]; then
  export CURL_CA_BUNDLE=/run/secrets/ca_bundle SSL_CERT_FILE=/run/secrets/ca_bundle
fi

step() { echo "==> $*"; }

# Usage: apt_install LIST [NICENESS]
apt_install() {
  sed 's/#.*//' "$here/pins/$1" |
    xargs nice -n "${2:-0}" apt-get install --yes --no-install-recommends \
      -o Dpkg::Options::=--force-unsafe-io -o Acquire::Retries=3
}

prepare_apt() {
  # Nothing installed here may start a service.
  printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
  chmod +x /usr/sbin/policy-rc.d
  dpkg --configure --pending || true # an interrupted unpack is mended by the next two lines
  apt-get update --error-on=any
  apt-get install --yes --no-install-recommends --fix-broken
}

install_core() {
  step "Installing R"
  apt_install debian-r.txt
  step "Installing Python, and compiling GJRM and its imports (the longest step)"
  # GJRM waits for its imports and then uses one core, so they go first and Python fills the gap.
  apt_install debian-python.txt 19 &
  local python_job=$! status=0
  rm -rf /usr/local/lib/R/site-library/00LOCK*
  Rscript "$project/r_scripts/restore.R" "$project/renv.lock" /usr/local/lib/R/site-library \
    "${XFLEX_CRAN:-}" "${XFLEX_VERSIONS:-locked}" || status=$?
  wait "$python_job"
  [ "$status" = 0 ] || exit "$status"
  printf '#!/usr/bin/python3\nfrom xflex_r.cli import main\n\nmain()\n' >/usr/local/bin/xflex-r
  chmod +x /usr/local/bin/xflex-r
}

install_tools() {
  step "Installing the test tools and Chromium"
  apt_install debian-tools.txt
  step "Compiling scoringRules"
  rm -rf /usr/local/lib/R/site-library/00LOCK*
  MAKEFLAGS="-j$(nproc)" Rscript "$here/install-test-packages.R"
}

prepare_apt
"install_${1:?say core or tools}"
apt-get clean
