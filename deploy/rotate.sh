#!/bin/sh
# Works through burnwatch's to-do list, one item at a time and with no brakes. `burnwatch rotate` has
# both. Run this from cron, as often as you like:
#
#   BURNWATCH_CONFIG=/etc/burnwatch/config.yaml rotate.sh /usr/local/bin/put-into-service
#
# Your program is called as `PROGRAM ACTION POOL UNIT SITE`, with - for what there is none of.
# For `replace` and `mint` it puts a new name before readers, and prints it as its last line. For `release`
# it puts the reserve UNIT before them, and prints that. If it exits with a failure, it has made nothing.
set -eu
program=$1
state=${ROTATE_STATE:-$HOME/.burnwatch-rotate}
tab=$(printf '\t')

umask 077
mkdir -p "$state"
exec 9> "$state/lock"
flock --nonblock 9 || exit 0

# The last line that the program has printed, if that is a name or an address.
made() {
    tr '\r' '\n' < "$state/name" | grep '[^[:space:]]' | tail -n 1 | grep -E '^[[:space:]]*[^[:space:]]+[.:][^[:space:].]+[[:space:]]*$'
}

# A name is on disk from the moment it exists until burnwatch has acknowledged it. So if this script
# or the daemon dies in between, the next run reports that name, and makes no other.
report() {
    IFS=$tab read -r action pool unit site _ < "$state/task"
    set -- --pool "$pool"
    [ "$site" = - ] || set -- "$@" --site "$site"
    [ "$action" != replace ] || set -- "$@" --replaces "$unit"
    event=mint
    if [ "$action" = release ]; then
        event=adopt
        set -- "$@" --release
    fi
    if ! burnwatch send "$event" "$(made)" "$@" > /dev/null 2> "$state/error"; then
        cat "$state/error" >&2
        # Only a name that can never be taken is given up.
        grep -q 'field .unit.' "$state/error" || exit 1
    fi
    rm "$state/name"
}

if [ -f "$state/name" ] && made > /dev/null; then report; fi
# An item that fails is left for the next run, so that it holds up no other.
: > "$state/failed"
while :; do
    # Each mint can change the rest of the list, so it is asked for again each time.
    todo=$(burnwatch todo --tsv)
    printf '%s\n' "$todo" | grep . | grep -Fvxf "$state/failed" | head -n 1 > "$state/task"
    [ -s "$state/task" ] || break
    IFS=$tab read -r action pool unit site _ < "$state/task"
    if "$program" "$action" "$pool" "$unit" "$site" > "$state/name" && made > /dev/null; then
        report
        [ "$(burnwatch todo --tsv)" = "$todo" ] || continue
        echo "rotate.sh: the name for $site in $pool changed nothing; is it a new one?" >&2
    else
        rm "$state/name"
        echo "rotate.sh: the program made no name for $site in $pool" >&2
    fi
    cat "$state/task" >> "$state/failed"
done
[ ! -s "$state/failed" ]
