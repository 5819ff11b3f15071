// Moves a file by each kind of copy, as across file systems. The flaw is not to sync the copy.
// setup: printf abcdef >source
// check: grep -sqx abcdef source || grep -sqx abcdef copy
// flaw: reordering on posix ext4 xfs btrfs
#include "common.h"
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>

int main(void) {
    char parameters[128] = {0};
    if (syscall(SYS_io_uring_setup, 1, parameters) >= 0 || errno != ENOSYS) return 1;
    int source = MUST(open("source", O_RDONLY)), copy = MUST(creat("copy", 0644));
    if (ioctl(copy, FICLONE, source) < 0) {
        MUST(copy_file_range(source, NULL, copy, NULL, 3, 0));
        MUST(sendfile(copy, source, NULL, 3));
    }
    if (!FLAWED) MUST(fsync(copy));
    SYNC(".");
    MUST(unlink("source"));
}
