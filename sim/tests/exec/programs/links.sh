#!/usr/bin/env bash
# Keeps a version under a hard link, and points a symbolic one at it. The flaw is not to sync the first.
# setup: mkdir kept; echo one >kept/1; echo two >draft; ln -s kept/1 current
# check: grep -qx 'one\|two' current
# flaw: reordering on posix btrfs
set -e
ln draft kept/2
[ -n "$FLAWED" ] || sync kept
ln -s kept/2 next
mv -T next current
