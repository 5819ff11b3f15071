// Appends records with writev. The flaw is to trust sync_file_range.
// setup: touch log
// check: said=$(cat); [ "$(head -c ${#said} log)" = "$said" ]
// flaw: unsynced-data on posix ext4 xfs btrfs
// built: -static
#include "common.h"
#include <sys/uio.h>

int main(void) {
    int log = MUST(open("log", O_WRONLY | O_APPEND));
    for (char digit = '1'; digit <= '3'; digit++) {
        struct iovec parts[] = {{"record ", 7}, {&digit, 1}, {"\n", 1}};
        MUST(writev(log, parts, 3));
        MUST(FLAWED ? sync_file_range(log, 0, 0, 7) : fdatasync(log));
        SAY("record %c\n", digit);
    }
}
