#!/usr/bin/env bash
# Children write through one offset. The flaw is to truncate the file in place.
# setup: echo old >list
# flaw: interrupted on posix ext4 xfs btrfs
set -e
target=list.new
[ -z "$FLAWED" ] || target=list
{
    env echo one
    env echo two
} >"$target"
sync "$target"
[ "$target" = list ] || mv "$target" list
