# shellcheck shell=bash
# Shared by the benchmarks. Each builds the release binary, works in a scratch directory, and prints what it measured.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
. "$root/scripts/lib.sh"
need_packages hyperfine time
cargo build --quiet --release --locked --manifest-path "$root/Cargo.toml" --workspace --bins --examples
PATH=${CARGO_TARGET_DIR:-$root/target}/release:${CARGO_TARGET_DIR:-$root/target}/release/examples:$PATH
unset RUST_BACKTRACE
work=$(mktemp -d)
chmod 755 "$work"
started=()
trap 'for group in "${started[@]}"; do kill -KILL -- "-$group" 2>/dev/null || true; done; rm -rf "$work"' EXIT
cd "$work"

# Starts a server in a process group of its own, to be killed at the end.
background() {
    setsid "$@" >>servers.log 2>&1 &
    started+=($!)
    disown
}

# The median wall time of a command, in seconds; of a list of commands, the middle one of their medians.
median() {
    hyperfine --style none --export-csv times.csv --command-name c "$@" 2>hyperfine.log || { cat hyperfine.log >&2; return 1; }
    tail -n +2 times.csv | cut -d, -f4 | sort -g | awk '{ times[NR] = $1 } END { printf "%.3f", times[int((NR + 1) / 2)] }'
}

ratio() { awk "BEGIN { printf \"%.2f\", $1 / $2 }"; }
