#!/usr/bin/env bash
# Installs the last commit in empty folders, from a tarball and from a git URL, and uses each install.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
  echo "check-install: $1" >&2
  exit 1
}

check_install() {
  local name=$1 source=$2 drivers output
  mkdir "$work/$name"
  cd "$work/$name"
  npm init --yes >/dev/null
  npm install --no-audit --no-fund --prefer-offline --loglevel=error "$source"

  # Agenda is handed Mongoose's connection, and two drivers refuse each other's BSON values.
  drivers=$(find node_modules -path '*node_modules/mongodb/package.json' | grep -c .)
  [[ $drivers == 1 ]] || fail "the $name install holds $drivers copies of the mongodb driver"

  # With none of the caller's settings, it runs on demo models and an embedded database.
  output=$(printf '%s\n' '/compare Why is the sky blue?' /consolidate /compact |
    env -i PATH="$PATH" HOME="$HOME" XDG_CACHE_HOME="${XDG_CACHE_HOME:-}" MONGOD_SOURCE="${MONGOD_SOURCE:-}" \
      MONGOMS_DOWNLOAD_MIRROR="${MONGOMS_DOWNLOAD_MIRROR:-}" \
      node_modules/.bin/quorum console) || fail "the console of the $name install failed: $output"
  [[ $output == *demo:*demo:*"Consolidated answer"*"Recap from previous conversation"* ]] ||
    fail "the $name install did not compare, consolidate and compact: $output"
  echo "ok  $name"
}

# Packing rebuilds dist, so it is done in a clone, with a leftover that must not reach the package.
git clone --quiet "$root" "$work/clone"
cd "$work/clone"
ln -s "$root/node_modules" node_modules
mkdir dist
touch dist/stale.js
npm pack --loglevel=error --pack-destination "$work" >/dev/null
tarball=$(echo "$work"/*.tgz)
[[ $(tar -tzf "$tarball") != *dist/stale.js* ]] || fail "the package holds a file that has no source"
[[ -x dist/cli.js ]] || fail "the build leaves dist/cli.js not executable"

check_install tarball "$tarball"
check_install git "git+file://$work/clone"
