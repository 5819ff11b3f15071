#!/usr/bin/env bash
# Replaces a file by renaming. The flaw is to rename it unsynced.
# setup: echo old >config
# flaw: reordering on posix ext4 xfs btrfs
set -e
echo new >config.new
[ -n "$FLAWED" ] || sync config.new
mv config.new config
