#!/usr/bin/env bash
# Prints the name of an image for the Dockerfile's GO_IMAGE: the official one if
# it can be had, or else one made from this machine's Go toolchain and module cache.
set -euo pipefail
cd "$(dirname "$0")/.."

if [[ -n ${GO_IMAGE:-} ]]; then
	echo "$GO_IMAGE"
	exit
fi

have() { docker image inspect "$1" >/dev/null 2>&1; }

docker info >/dev/null
official=$(sed -n 's/^ARG GO_IMAGE=//p' deploy/Dockerfile)
if have "$official" || docker pull "$official" >&2; then
	echo "$official"
	exit
fi

if [[ $(go env GOHOSTOS) != linux ]]; then
	echo "Cannot pull $official, and only a Linux toolchain can stand in for it." >&2
	exit 1
fi
image=holdfast-go:$(go version | cat - go.mod go.sum | cksum | cut -d' ' -f1)
echo "Cannot pull $official; using $image, made from the local toolchain." >&2

if ! have "$image"; then
	root=$(mktemp -d)
	trap 'rm -rf "$root"' EXIT
	mkdir -p "$root"/{tmp,go,usr/local/go}
	chmod 755 "$root"
	cp -RL "$(go env GOROOT)"/{VERSION,go.env,bin,lib,pkg,src} "$root/usr/local/go"
	chmod -R u+w "$root"

	# Copy only this project's modules, by treating the local cache as a proxy.
	go mod download
	cache=$(go env GOMODCACHE)
	GOMODCACHE=$root/go/pkg/mod GOPROXY=file://$cache/cache/download go mod download -modcacherw

	tar -C "$root" -c . | docker import \
		--change 'ENV PATH=/usr/local/go/bin HOME=/tmp GOPATH=/go GOPROXY=off GOTOOLCHAIN=local' - "$image" >&2
fi
echo "$image"
