# Replaces a file and says so. The flaw is not to sync the directory.
# setup: echo old >state
# check: if grep -q saved; then grep -qx new state; else grep -qx 'old\|new' state; fi
# flaw: unsynced-name on posix ext4 xfs btrfs
import os

with open("state.new", "w") as new:
    new.write("new\n")
    new.flush()
    os.fsync(new.fileno())
os.replace("state.new", "state")
if "FLAWED" not in os.environ:
    os.fsync(os.open(".", os.O_RDONLY))
print("saved", flush=True)
