# shellcheck shell=bash
# What the scripts share. Moves to the top of the checkout.
set -euo pipefail
script=$(realpath "$0")
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
export CCACHE_BASEDIR=${CCACHE_BASEDIR:-$PWD}  # so that another checkout's build finds the same objects

say() { printf '\n== %s\n' "$*" >&2; }

die() {
  printf '%s: %s\n' "${0##*/}" "$*" >&2
  exit 2
}

# Prints the comment at the top of the script.
usage() { sed -n '/^# shellcheck/q; 2,$s/^# \?//p' "$script"; }

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "this needs root and there is no sudo; run as root: $*"
  fi
}

# Prints 12 or 13, or nothing on any other system.
debian_release() {
  local ID='' VERSION_ID=''
  # shellcheck source=/dev/null
  [[ ! -r /etc/os-release ]] || source /etc/os-release
  [[ $ID != debian || ! $VERSION_ID =~ ^1[23]$ ]] || echo "$VERSION_ID"
}

# Prints the address of the Debian archive that apt is set up to use.
debian_mirror() {
  local mirror
  for _ in 1 2; do
    # shellcheck disable=SC2016  # apt expands these
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' 'Component: main' | sed -n 1p)
    [[ -z $mirror ]] || break
    as_root apt-get update -qq >&2
  done
  [[ $mirror ]] || die "apt's sources name no Debian mirror"
  echo "$mirror"
}

# Unpacks packages of Debian unstable into a folder. The system's apt state is left alone, so this needs no root.
unpack_from_unstable() (
  local folder=$1 state mirror
  mirror=$(debian_mirror)
  state=$(mktemp -d)
  trap 'rm -rf "$state"' EXIT
  mkdir -p "$state/lists/partial" "$folder"
  touch "$state/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror unstable main" >"$state/sources.list"
  local apt=(apt-get -qq -o "Dir::Etc::SourceList=$state/sources.list" -o Dir::Etc::SourceParts=-
    -o "Dir::State::Lists=$state/lists" -o "Dir::State::Status=$state/status" -o "Dir::Cache=$state"
    -o Acquire::Languages=none -o "APT::Sandbox::User=$(id -un)")
  "${apt[@]}" update --error-on=any
  (cd "$state" && "${apt[@]}" download "${@:2}")
  for package in "$state"/*.deb; do
    dpkg-deb --extract "$package" "$folder"
  done
)
