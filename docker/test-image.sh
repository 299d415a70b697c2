#!/bin/bash
# Builds the image and runs it, with no container engine and no image registry. Run it as root,
# on Debian, with buildah, debootstrap, iproute2 and the project's .venv (or name one in PYTHON).
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" != --inside ]; then
    [ "$(id -u)" = 0 ] || { echo "$0 needs root" >&2; exit 1; }
    for program in buildah debootstrap ip "${PYTHON:=.venv/bin/python}"; do
        command -v "$program" >/dev/null || { echo "$0 needs $program" >&2; exit 1; }
    done
    work=$(mktemp -d)
    trap 'rm -rf --one-file-system "$work"' EXIT
    # Every mount and process ends with these namespaces, however the script does.
    PYTHON=$PYTHON unshare --mount --pid --fork --kill-child --mount-proc \
        bash docker/test-image.sh --inside "$work"
    exit
fi

work=$2
mkdir "$work/tmp" "$work/lib"
chmod 755 "$work"

step() {
    echo "$1"
    shift
    "$@" >"$work/log" 2>&1 || { tail -n 40 "$work/log" >&2; exit 1; }
    echo "  done at ${SECONDS} s"
}

pip_setting() {
    "$PYTHON" -m pip config list | sed -n "s/^\(global\|install\|:env:\)\.$1='\(.*\)'$/\2/p" |
        tail -n 1
}

# shellcheck disable=SC2016  # the format is apt's, not the shell's
read -r mirror suite < <(
    apt-get indextargets --format '$(REPO_URI) $(CODENAME)' 'Label: Debian' | awk '$2 !~ /-/'
) || { echo "apt knows no Debian mirror; run apt-get update" >&2; exit 1; }
step "Bootstrapping Debian $suite" \
    debootstrap --variant=minbase "$suite" "$work/base" "$mirror"
rm -f "$work"/base/var/cache/apt/archives/*.deb
# The machine's way to its mirror, and no waiting for a disk whose contents are thrown away.
apt-config dump --no-empty Acquire | grep -E '^Acquire::(https?::|Check-)' \
    >"$work/base/etc/apt/apt.conf.d/mirror" || true
echo force-unsafe-io >"$work/base/etc/dpkg/dpkg.cfg.d/unsafe-io"

options=()
index=$(pip_setting index-url)
cert=$(pip_setting cert)
[ -z "$index" ] || options+=(--build-arg "PIP_INDEX_URL=$index")
[ -z "$cert" ] || options+=(--volume "$cert:/run/pip.pem:ro" --build-arg PIP_CERT=/run/pip.pem)

# buildah keeps a cache in /var/lib/containers wherever its storage is.
mount --bind "$work/lib" /var/lib
export TMPDIR=$work/tmp BUILDAH_ISOLATION=chroot CONTAINERS_STORAGE_CONF=$work/storage.conf
cat >"$CONTAINERS_STORAGE_CONF" <<END
[storage]
driver = "vfs"
graphroot = "$work/storage"
runroot = "$work/run"
END

import_base() {
    local container
    container=$(buildah from scratch) &&
        buildah add "$container" "$work/base" / &&
        buildah commit --rm "$container" localhost/base
}
step "Importing it" import_base
# Only Docker's format has a place for the health check.
step "Building the image" buildah bud --format docker --pull-never "${options[@]}" \
    --build-arg BASE=localhost/base --file docker/Dockerfile --tag localhost/pixelgate .

echo "Running it"
unshare --net "$PYTHON" -m tests.deploy.image localhost/pixelgate "$work/show"
echo "  done at ${SECONDS} s"
