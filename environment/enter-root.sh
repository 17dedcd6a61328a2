#!/usr/bin/env bash
# Runs in a fresh mount namespace, so its mounts vanish with the command.
# Usage: enter-root.sh ROOT CA_BUNDLE FOLDERS [NAME=VALUE...] COMMAND...
set -euo pipefail
root=$1 ca_bundle=$2 folders=$3
shift 3
PATH=$PATH:/usr/sbin:/sbin

lend_file() {
  [ -s "$1" ] || return 0
  [ -e "$root$2" ] || install -D /dev/null "$root$2"
  mount --bind "$1" "$root$2"
}

# A root that is a mount point lets programs in it, such as Chromium, read the mount table.
mount --bind "$root" "$root"
while IFS= read -r folder; do
  [ -d "$root$folder" ] || mkdir -p "$root$folder"
  mount --rbind "$folder" "$root$folder"
done <<<$'/proc\n/sys\n/dev\n'"$folders"
lend_file /etc/resolv.conf /etc/resolv.conf
lend_file /etc/hosts /etc/hosts
lend_file "$ca_bundle" /run/secrets/ca_bundle

unset PYTHONHOME PYTHONDONTWRITEBYTECODE VIRTUAL_ENV
unset R_HOME R_LIBS R_LIBS_USER R_LIBS_SITE LD_LIBRARY_PATH LD_PRELOAD
if [ -s "$ca_bundle" ]; then
  export SSL_CERT_FILE=/run/secrets/ca_bundle CURL_CA_BUNDLE=/run/secrets/ca_bundle
fi
exec chroot "$root" /usr/bin/env --chdir="$PWD" "$@"
