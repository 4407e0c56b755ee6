#!/usr/bin/env bash
# Packs a release; see "make dist". It needs GNU tar, and dpkg-deb for Linux targets.
#
# Usage: dist.sh VERSION OUTPUT-DIRECTORY OS/ARCH...
set -euo pipefail
umask 022

if (($# < 3)) || [[ ! $1 =~ ^[0-9][0-9A-Za-z.+-]*$ ]]; then
	echo "usage: $0 VERSION OUTPUT-DIRECTORY OS/ARCH..., with a version such as 1.2.0 or 1.2.0-rc1" >&2
	exit 2
fi
version=$1
mkdir -p "$2"
out=$(cd "$2" && pwd)
shift 2
cd "$(dirname "$0")/.."

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
# One commit always packs to the same bytes.
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
packed=()

# manual DIRECTORY
manual() {
	mkdir -p "$1/deploy/kubernetes"
	cp -R LICENSE ./*.md docs "$1"
	cp -R deploy/{grafana,prometheus,systemd} "$1/deploy"
	cp deploy/kubernetes/holdfast.yaml "$1/deploy/kubernetes"
	chmod -R u=rwX,go=rX "$1"
}

# tarball NAME
tarball() {
	manual "$stage/$1"
	tar -C "$stage" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -c "$1" | gzip -n >"$out/$1.tar.gz"
	packed+=("$1.tar.gz")
}

# deb PROGRAM ARCH
deb() {
	local root=$stage/deb-$2 name=holdfast_${version}_$2.deb
	install -D "$1" "$root/usr/bin/holdfast"
	install -Dm644 deploy/systemd/holdfast.conf "$root/etc/holdfast/holdfast.conf"
	install -Dm644 deploy/systemd/holdfast.service "$root/usr/lib/systemd/system/holdfast.service"
	install -Dm644 deploy/systemd/sysusers.conf "$root/usr/lib/sysusers.d/holdfast.conf"
	install -Dm644 deploy/systemd/tmpfiles.conf "$root/usr/lib/tmpfiles.d/holdfast.conf"
	manual "$root/usr/share/doc/holdfast"
	install -Dm644 -t "$root/DEBIAN" deploy/debian/conffiles
	install -t "$root/DEBIAN" deploy/debian/{postinst,prerm}
	# To Debian, 1.2.0~rc1 comes before 1.2.0.
	sed "s/@VERSION@/${version//-/\~}/; s/@ARCH@/$2/" deploy/debian/control >"$root/DEBIAN/control"
	dpkg-deb --root-owner-group -Zgzip --build "$root" "$out/$name" >/dev/null
	packed+=("$name")
}

for target; do
	os=${target%/*} arch=${target#*/}
	name=holdfast-$version-$os-$arch
	GOOS=$os GOARCH=$arch make --no-print-directory build VERSION="$version" PROGRAM="$stage/$name/holdfast"
	tarball "$name"
	if [[ $os == linux ]]; then
		deb "$stage/$name/holdfast" "$arch"
	fi
done
cd "$out"
sha256sum "${packed[@]}" | tee SHA256SUMS
