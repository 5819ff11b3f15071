// Stores through a shared map. The flaw is to msync only the first page.
// setup: head -c 8192 /dev/zero | tr '\0' 0 >db
// check: ! grep -q done || [ "$(head -c 1 db)$(tail -c 1 db)" = 11 ]
// flaw: unsynced-data on posix ext4 xfs btrfs
#include "common.h"
#include <sys/mman.h>

int main(void) {
    int db = MUST(open("db", O_RDWR));
    char *map = (char *)MUST(mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, db, 0));
    map[0] = map[8191] = '1';
    MUST(msync(map, FLAWED ? 4096 : 8192, MS_SYNC));
    MUST(munmap(map, 8192));
    SAY("done\n");
}
