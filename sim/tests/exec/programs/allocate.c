// Makes a sparse, preallocated journal. The flaw is not to sync the directory that it is created in.
// check: ! grep -q done || [ "$(head -c 5 journal)" = entry ]
// flaw: unsynced-name on posix
#include "common.h"

int main(void) {
    int journal = MUST(open("journal", O_CREAT | O_RDWR, 0644));
    MUST(ftruncate(journal, 64 << 20));
    MUST(fallocate(journal, 0, 0, 8192));
    MUST(fallocate(journal, FALLOC_FL_KEEP_SIZE, 64 << 20, 8192));
    MUST(pwrite(journal, "entry", 5, 0));
    MUST(fdatasync(journal));
    if (!FLAWED) SYNC(".");
    SAY("done\n");
}
