# shellcheck shell=bash disable=SC2154
# Shared by the benchmarks that build packages. Source it after lib.sh.

# Docker's usual driver, in an engine of the benchmark's own. In its own namespaces it cannot disturb the machine's.
use_own_engine() {
    export DOCKER_HOST=unix://$work/engine.sock
    echo '{}' >engine.json
    background unshare --net --mount dockerd --config-file engine.json --data-root "$work/engine" --exec-root "$work/run" \
        --pidfile "$work/engine.pid" --host "$DOCKER_HOST" --storage-driver overlay2 --bridge none --iptables=false
    wait_until engine_answers
}

engine_answers() { docker info >/dev/null 2>&1; }

# Says whether a figure is within its goal. Arguments: the figure, which may be a quotient, the goal, and its unit.
at_most() {
    awk "BEGIN { printf \"(goal $2${3:+ $3}: %s)\", ($1 <= $2 ? \"met\" : \"missed\") }"
}
