// Commits by a header that is written with O_DSYNC. The flaw is to think that syncs the data too.
// setup: head -c 8192 /dev/zero | tr '\0' 0 >db
// check: [ "$(head -c 1 db)" = 0 ] || [ "$(tail -c 1 db)" = 1 ]
// flaw: reordering on posix ext4 xfs btrfs
#include "common.h"

int main(void) {
    int data = MUST(open("db", O_WRONLY)), header = MUST(open("db", O_WRONLY | O_DSYNC));
    MUST(pwrite(data, "1", 1, 8191));
    if (!FLAWED) MUST(fdatasync(data));
    MUST(pwrite(header, "1", 1, 0));
}
