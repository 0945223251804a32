#!/usr/bin/env bash
# Long runs, by hand, in a scratch folder under TMPDIR. They test the command that EXTSORT names,
# or else that of `cargo build --release`.
#
#   tests/soak.sh kills [COUNT]      kills sorts at random moments, every other one with --resume
#   tests/soak.sh in-place [COUNT]   kills a sort in place at random moments, and again as it recovers
#   tests/soak.sh large [GIGABYTES]  sorts and checks a file larger than this machine's memory
set -euo pipefail
extsort=$(realpath "${EXTSORT:-$(dirname "$0")/../target/release/extsort}")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

fail() {
    echo "$*" >&2
    exit 1
}

kills() {
    local sort=("$extsort" -R 100 --key 0:10 -S 2M --fan-in 4) old=0 new=0 reused=0
    "$extsort" gen --records 200000 -R 100 in
    local input start=${EPOCHREALTIME/./}
    "${sort[@]}" in expected
    local microseconds=$((${EPOCHREALTIME/./} - start))
    input=$(cksum <in)

    for round in $(seq "$1"); do
        local resume=()
        ((round % 2)) && resume=(--resume work)
        mkdir folder && echo old >folder/out
        "${sort[@]}" "${resume[@]}" in folder/out &
        sleep "$((RANDOM * microseconds / 28000))e-6"
        { kill -KILL $! && wait $!; } 2>/dev/null || true

        [ "$(ls -A folder)" = out ] || fail "round $round left $(ls -A folder)"
        [ "$(cksum <in)" = "$input" ] || fail "round $round changed the input"
        if cmp -s folder/out expected; then ((++new)); elif [ "$(cat folder/out)" = old ]; then ((++old)); else fail "round $round: partial output"; fi
        if ((round % 2)); then
            "${sort[@]}" "${resume[@]}" -q --stats stats in folder/out
            cmp folder/out expected && [ -z "$(ls -A work)" ] || fail "round $round did not resume"
            grep -q '"runs_reused": 0' stats || ((++reused))
        fi
        rm -r folder
    done
    echo "$1 kills: $old left the old output, $new the new one; $reused resumes reused runs"
}

in_place() {
    local sort=("$extsort" --in-place -R 100 --header 100 --trailer 100 --key 0:1 --fan-in 6)
    local budgets=(128K 256K 1M) kills=0 unfinished=0 finished=0
    "$extsort" gen --records 20000 -R 100 in
    "$extsort" -R 100 --header 100 --trailer 100 --key 0:1 in expected
    mkdir folder && cp in folder/f
    local start=${EPOCHREALTIME/./}
    "${sort[@]}" -S 256K folder/f
    local microseconds=$((${EPOCHREALTIME/./} - start))

    while ((kills < $1)); do
        cp in folder/f
        # Each sort is killed up to five times, and goes on with another budget after each.
        for _ in 1 2 3 4 5; do
            "${sort[@]}" -S "${budgets[RANDOM % 3]}" folder/f &
            sleep "$((RANDOM * microseconds / 60000))e-6"
            local status=0
            { kill -KILL $! || true; wait $! || status=$?; } 2>/dev/null
            ((status == 0)) && break
            ((status == 137)) || fail "a sort failed after $kills kills"
            if [ -e folder/f ]; then
                cmp -s folder/f in || cmp -s folder/f expected || fail "kill $kills left a partial file"
            else
                ((++unfinished))
            fi
            ((++kills < $1)) || break
        done
        "${sort[@]}" -S 256K folder/f
        cmp folder/f expected && [ "$(ls -A folder)" = f ] || fail "not finished after $kills kills"
        ((++finished))
    done
    echo "$kills kills: $unfinished left the work unfinished; all $finished sorts were finished rightly"
}

large() {
    "$extsort" gen --records $(($1 * 125000000)) in
    "$extsort" -v -S 256M in out
    "$extsort" check -v out --against in
}

case ${1:-} in
kills) kills "${2:-200}" ;;
in-place) in_place "${2:-200}" ;;
large) large "${2:-$(awk '/MemTotal/ { print int($2 * 1.024 / 1e6) + 1 }' /proc/meminfo)}" ;;
*) fail "usage: tests/soak.sh kills [COUNT] | in-place [COUNT] | large [GIGABYTES]" ;;
esac
