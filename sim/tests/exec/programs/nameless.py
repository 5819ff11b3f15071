# Names a file only once it is whole, with O_TMPFILE. The flaw is not to sync it first.
# check: [ ! -e whole ] || grep -qx data whole
# flaw: reordering on posix ext4 xfs btrfs
import os

file = os.open(".", os.O_TMPFILE | os.O_WRONLY, 0o644)
os.write(file, b"data\n")
if "FLAWED" not in os.environ:
    os.fsync(file)
os.link(f"/proc/self/fd/{file}", "whole", dst_dir_fd=os.open(".", os.O_RDONLY))
