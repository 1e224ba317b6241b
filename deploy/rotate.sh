#!/bin/sh
# Works through burnwatch's to-do list. Run it from cron, as often as you like:
#
#   BURNWATCH_CONFIG=/etc/burnwatch/config.yaml rotate.sh /usr/local/bin/put-into-service
#
# Your program is called as `PROGRAM ACTION POOL UNIT SITE`, with - for what there is none of.
# For `replace` and `mint` it puts a new name before readers, and prints it. For `release` it puts
# the reserve UNIT before them, and prints that. If it fails, it must print nothing.
set -eu
program=$1
state=${ROTATE_STATE:-$HOME/.burnwatch-rotate}
tab=$(printf '\t')

umask 077
mkdir -p "$state"
exec 9> "$state/lock"
flock --nonblock 9 || exit 0

# A name is on disk from the moment it exists until burnwatch has acknowledged it. So if this script
# or the daemon dies in between, the next run reports that name, and makes no other.
report() {
    IFS=$tab read -r action pool unit site _ < "$state/task"
    set -- --pool "$pool"
    [ "$site" = - ] || set -- "$@" --site "$site"
    [ "$action" != replace ] || set -- "$@" --replaces "$unit"
    if [ "$action" = release ]; then event=adopt; else event=mint; fi
    burnwatch send "$event" "$(cat "$state/name")" "$@" > /dev/null
    rm "$state/name"
}

[ ! -s "$state/name" ] || report
# Each mint can change the rest of the list, so it is asked for again each time.
before=
while :; do
    todo=$(burnwatch todo --tsv)
    [ -n "$todo" ] || exit 0
    if [ "$todo" = "$before" ]; then
        echo "rotate.sh: the last name changed nothing; is it a new one?" >&2
        exit 1
    fi
    before=$todo
    printf '%s\n' "$todo" | head -n 1 > "$state/task"
    IFS=$tab read -r action pool unit site _ < "$state/task"
    "$program" "$action" "$pool" "$unit" "$site" > "$state/name"
    report
done
