#!/bin/sh
# Checks from inside a container that the engine has set it up as asked, and only then runs a step's command.
# Arguments: user ID, group ID, capability mask, bytes of memory, processes, bytes of a file, the directories that the
# step writes to, "--", and the command. It starts in the root directory, and needs nothing but a shell.
#
# The subshell keeps these variables from the step, whose own may have the same names.
(
    user=$1
    group=$2
    capabilities=$3
    memory=$4
    pids=$5
    file_size=$6
    shift 6

    refuse() {
        echo "$1" >&2
        exit 1
    }

    # Reads the first of these files that exists into $limit.
    read_limit() {
        limit=
        for file; do
            if [ -r "$file" ]; then
                read -r limit <"$file"
                return 0
            fi
        done
        return 1
    }

    # The kernel rounds a limit down to whole pages.
    limit_is_memory() {
        [ "$limit" -le "$memory" ] 2>/dev/null && [ "$limit" -gt $((memory - 65536)) ]
    }

    [ -r proc/self/status ] || refuse 'it has no /proc'
    while read -r name first second _; do
        case $name in
        Uid:) [ "$first $second" = "$user $user" ] || refuse "its user or group is $second, not $user" ;;
        Gid:) [ "$first $second" = "$group $group" ] || refuse "its user or group is $second, not $group" ;;
        CapBnd:) [ $((0x$first)) = "$capabilities" ] || refuse "its capabilities are $first" ;;
        NoNewPrivs:) [ "$first" = 1 ] || refuse 'it may gain privileges' ;;
        esac
    done <proc/self/status

    [ ! -r proc/self/limits ] || while read -r _ first second soft hard _; do
        [ "$first $second" != 'file size' ] || [ "$soft $hard" = "$file_size $file_size" ] ||
            refuse "its limit on a file's size is $hard, not $file_size"
    done <proc/self/limits

    [ ! -r proc/net/route ] || while read -r device _; do
        [ "$device" = Iface ] || [ "$device" = lo ] || refuse "it has a network on $device"
    done <proc/net/route
    [ ! -r proc/net/if_inet6 ] || while read -r _ _ _ _ _ device; do
        [ "$device" = lo ] || refuse "it has a network on $device"
    done <proc/net/if_inet6

    v1=sys/fs/cgroup
    v2=$v1
    [ ! -r proc/self/cgroup ] || while IFS=: read -r hierarchy _ path; do
        [ "$hierarchy" != 0 ] || v2=$v1$path
    done <proc/self/cgroup
    swap=0
    [ ! -r proc/meminfo ] || while read -r name first _; do
        [ "$name" != SwapTotal: ] || swap=$first
    done <proc/meminfo

    # Where a runtime shows no cgroup, the engine's own word has to do.
    if read_limit "$v2/pids.max" $v1/pids/pids.max; then
        [ "$limit" = "$pids" ] || refuse "its limit on processes is $limit, not $pids"
    fi
    if read_limit "$v2/memory.max" $v1/memory/memory.limit_in_bytes; then
        limit_is_memory || refuse "its limit on memory is $limit, not $memory"
        [ "$swap" = 0 ] ||
            { read_limit "$v2/memory.swap.max" && [ "$limit" = 0 ]; } ||
            { read_limit $v1/memory/memory.memsw.limit_in_bytes && limit_is_memory; } ||
            refuse 'it may use swap'
    fi

    while [ "$1" != -- ]; do
        [ -w ".$1" ] || refuse "it cannot write to $1"
        shift
    done
    [ -r ".$3" ] || refuse "it lacks the script $3"
) || exit

while [ "$1" != -- ]; do shift; done
shift
printf '\006'
exec "$@"
