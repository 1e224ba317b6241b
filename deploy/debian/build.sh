#!/usr/bin/env bash
# Builds a Debian package for this machine's architecture, and prints its path. It needs Rust and dpkg-dev.
set -euo pipefail
cd "$(dirname "$0")/../.."
umask 022

cargo build --release --locked >&2
target=$(realpath "${CARGO_TARGET_DIR:-target}")
binary=$target/release/burnwatch
version=$("$binary" --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)
maintainer="${DEBFULLNAME:-The burnwatch project} <${DEBEMAIL:-packages@burnwatch.example}>"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root=$scratch/debian/burnwatch
docs=$root/usr/share/doc/burnwatch

# Writes standard input to a file of the package.
put() { install -D -m 644 /dev/stdin "$root/$1"; }

# The binary holds these libraries, so their licences go with it.
licences() {
    cargo tree --locked --edges normal,no-proc-macro --prefix none --format '{p} {l}' |
        sed 's/ (\*)$//' | sort -u | grep -v '^burnwatch ' |
        while read -r crate number licence; do
            printf '\n======== %s %s: %s\n\n' "$crate" "$number" "$licence"
            find "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$crate-${number#v}" -maxdepth 2 -type f \
                \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) -exec cat {} +
        done
}

install -D -s "$binary" "$root/usr/bin/burnwatch"
put etc/burnwatch/config.yaml < deploy/debian/config.yaml
for unit in burnwatch.service burnwatch-vantage.service; do
    sed 's|/usr/local/bin/|/usr/bin/|' "deploy/systemd/$unit" | put "lib/systemd/system/$unit"
done
"$binary" completions bash | put usr/share/bash-completion/completions/burnwatch
"$binary" completions zsh | put usr/share/zsh/vendor-completions/_burnwatch
"$binary" completions fish | put usr/share/fish/vendor_completions.d/burnwatch.fish
mkdir -p "$root/usr/share/man/man1" "$docs/examples"
"$binary" manual "$root/usr/share/man/man1"
gzip -9n "$root"/usr/share/man/man1/*
cp -r README.md docs "$docs"
cp -r config.example.yaml dashboards deploy/rotate.sh deploy/prometheus deploy/vantage "$docs/examples"
{ cat LICENSE; printf '\nThe licences of the libraries in the binary are in libraries.gz.\n'; } > "$docs/copyright"
licences | gzip -9n > "$docs/libraries.gz"
gzip -9n > "$docs/changelog.gz" << END
burnwatch ($version) unstable; urgency=medium

  * Build burnwatch $version. Its Git history lists the changes.

 -- $maintainer  $(date -R -u -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")
END
put usr/share/lintian/overrides/burnwatch < deploy/debian/lintian-overrides

install -D -t "$root/DEBIAN" deploy/debian/{postinst,prerm,postrm}
echo /etc/burnwatch/config.yaml > "$root/DEBIAN/conffiles"
(cd "$root" && find usr lib -type f -exec md5sum {} + > DEBIAN/md5sums)
touch "$scratch/debian/control"
libraries=$(cd "$scratch" && dpkg-shlibdeps -O "$root/usr/bin/burnwatch" | sed 's/^shlibs:Depends=//')
cat > "$root/DEBIAN/control" << END
Package: burnwatch
Version: $version
Architecture: $architecture
Maintainer: $maintainer
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: adduser, ca-certificates, init-system-helpers (>= 1.54~), $libraries
Section: net
Priority: optional
Description: monitor for sites that rotate domains under censorship
 burnwatch finds the names that a censor has blocked, lists what to replace,
 and alerts you when new names no longer keep up with the blocks.
END

package=$target/burnwatch_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$package" > /dev/null
echo "$package"
