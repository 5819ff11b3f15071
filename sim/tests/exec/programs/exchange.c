// Swaps two directories with renameat2. The flaw is to do it with three renames.
// setup: mkdir live; echo old >live/page
// check: grep -qx 'old\|new' live/page
// flaw: interrupted on posix ext4 xfs btrfs
#include "common.h"

int main(void) {
    MUST(mkdir("staged", 0755));
    MUST(chdir("staged"));
    MUST(write(MUST(creat("page", 0644)), "new\n", 4));
    SYNC("page");
    SYNC(".");
    MUST(chdir(".."));
    if (!FLAWED) return MUST(renameat2(AT_FDCWD, "staged", AT_FDCWD, "live", RENAME_EXCHANGE));
    MUST(renameat2(AT_FDCWD, "live", AT_FDCWD, "aside", RENAME_NOREPLACE));
    MUST(rename("staged", "live"));
    MUST(rename("aside", "staged"));
}
