// Threads write through one offset. The flaw is to announce a line before the sync.
// setup: touch log
// check: while read -r line; do grep -aq "$line" log || exit 1; done
// flaw: unsynced-data on posix ext4 xfs btrfs
// built: -pthread
#include "common.h"
#include <pthread.h>

static int shared;

static void *work(void *number) {
    int log = MUST(dup(shared));
    MUST(dprintf(log, "thread %ld\n", (long)number));
    if (FLAWED) SAY("thread %ld\n", (long)number);
    MUST(fsync(log));
    if (!FLAWED) SAY("thread %ld\n", (long)number);
    return NULL;
}

int main(void) {
    pthread_t threads[4];
    shared = MUST(open("log", O_WRONLY));
    for (long n = 0; n < 4; n++) pthread_create(&threads[n], NULL, work, (void *)n);
    for (long n = 0; n < 4; n++) pthread_join(threads[n], NULL);
}
