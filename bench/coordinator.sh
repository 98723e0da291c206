# shellcheck shell=bash disable=SC2154
# Shared by the benchmarks of a coordinator that holds Debian. It is read after lib.sh.
need_packages apt-utils curl gnupg rabbitmq-server
export SAMEBITS_STATE=$work/state SAMEBITS_BROKER=amqp://guest:guest@127.0.0.1:29672/%2f GNUPGHOME=$work/gnupg
site=http://127.0.0.1:29484

# Makes the suite and the campaign xN: N copies of every entry of bookworm's indexes, which apt fetches. All but the
# first copy have names and hashes of their own. Arguments: N, up to 10; an ending; and a command that compresses so.
make_suite() {
    local size=$1 ending=$2
    shift 2
    private_apt "$work" bookworm update
    for index in binary-amd64/Packages source/Sources; do
        mkdir -p "mirror/dists/x$size/main/${index%/*}"
        {
            cat lists/*_main_"${index/\//_}"
            for copy in $(seq $((size - 1))); do
                echo
                LC_ALL=C sed -e "s/^Package: /&c$copy-/" -e "s/^Source: /&c$copy-/" -e "s/^SHA256: ../SHA256: 0$copy/" \
                    lists/*_main_"${index/\//_}"
            done
        } | cat --squeeze-blank | "$@" >"mirror/dists/x$size/main/$index.$ending"
    done
    sign_suite "x$size"
    printf '%s\n' "name = 'x$size'" "suites = ['x$size']" 'attest = false' 'second_opinion = false' '[origin]' \
        "name = 'debian'" "ecosystem = 'debian'" "mirror = 'file://$work/mirror'" "keyring = 'keyring.gpg'" >"x$size.toml"
}

# Arguments: the campaign, and the database. It publishes as it starts, and then not for an hour.
start_coordinator() {
    : >servers.log
    SAMEBITS_TOKEN=bench background samebits coordinator "$1.toml" --store tree --database "$2" --cache cache \
        --enroll worker.pem --listen "${site#http://}" --window 512 --publish-interval 1h
}

wait_for_a_run() {
    timeout 600 grep -q -m 1 'outcome.*running' < <(tail -n +1 -f --pid "${started[-1]}" servers.log) ||
        fail_with_log 'the run did not begin'
}

# What the newest server has used so far.
peak_mib() { awk '/VmHWM/ { print int($2 / 1024) }' "/proc/${started[-1]}/status"; }
cpu_seconds() { awk '{ print ($14 + $15) / 100 }' "/proc/${started[-1]}/stat"; }

# A coordinator hands its lead back, so the next need not wait.
stop_newest() {
    kill -TERM -- "-${started[-1]}"
    tail --pid "${started[-1]}" --sleep-interval 0.1 -f /dev/null
    unset 'started[-1]'
}

# The length of the list at a URL.
total() { curl -sf "$1" | grep -oP '"total":\K\d+'; }

finished_jobs() { total "$site/api/samebits/v1/jobs?state=done&limit=1"; }
has_finished_more_than() { count=$(finished_jobs) && [ "$count" -gt "$1" ]; }

# Starts 64 workers that build nothing, and waits until they are all at work.
start_workers() {
    local before
    before=$(finished_jobs)
    background simulated_workers bench 64 "$SAMEBITS_BROKER" worker.key public/coordinator.pem tree 0
    wait_until has_finished_more_than $((before + 2000))
}

# Job cycles a second, over so many seconds.
cycle_rate() {
    local before after start
    before=$(finished_jobs)
    start=$EPOCHREALTIME
    sleep "$1"
    after=$(finished_jobs)
    check_servers
    ratio "($after - $before)" "($EPOCHREALTIME - $start)"
}
