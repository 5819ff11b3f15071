# Installs a program. The flaw is to set its mode after the sync.
# setup: echo old >tool; chmod +x tool
# check: [ -x tool ]
# flaw: reordering on posix btrfs
import os

file = os.open("tool.new", os.O_CREAT | os.O_WRONLY, 0o600)
os.write(file, b"new\n")
if "FLAWED" in os.environ:
    os.fsync(file)
os.chmod("tool.new", 0o755)
if "FLAWED" not in os.environ:
    os.fsync(file)
os.rename("tool.new", "tool")
