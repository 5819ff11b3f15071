// Makes as many random calls as its seed says, in threads and children too. Many of them fail.
#include "programs/common.h"
#include <pthread.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/uio.h>
#include <sys/wait.h>

#define COUNT(list) (sizeof list / sizeof *list)
#define ONE_OF(...) ({ long all[] = {__VA_ARGS__}; all[rand() % COUNT(all)]; })
#define NAME names[rand() % COUNT(names)]
#define FD fds[rand() % COUNT(fds)]
#define DIR dirs[rand() % COUNT(dirs)]
#define SIZE ONE_OF(0, 1, 100, 512, 4095, 4096, 4097, 9000)
#define OFFSET ONE_OF(0, 0, 1, 511, 4096, 5000, 70000)

static const char *names[] = {"a", "a", "b", "b", "c", "d", "d", "d/a", "d/e", "./d/../a", "e/", "e/b", "\xff \"\n"};
static int fds[6] = {-1, -1, -1, -1, -1, -1}, dirs[2];
static char bytes[20000];

static void replace(int fd) {
    if (fd < 0) return;
    int *place = &FD;
    // Another thread may be using the number, which so must never come to mean anything else.
    if (*place < 0) *place = fd; else dup2(fd, *place), close(fd);
}

static void store(int fd) {
    struct stat about;
    if (fstat(fd, &about) < 0 || about.st_size == 0) return;
    int rights = ONE_OF(PROT_READ, PROT_READ | PROT_WRITE);
    char *map = mmap(NULL, about.st_size, rights, MAP_SHARED, fd, 0);
    if (map == MAP_FAILED || mprotect(map, about.st_size, PROT_READ | PROT_WRITE) < 0) return;
    map[rand() % about.st_size] = rand();
    if (rand() % 2) msync(map, ONE_OF(1, about.st_size), ONE_OF(MS_SYNC, MS_ASYNC));
    if (rand() % 2) munmap(map, about.st_size);
}

// These can overlap: none can cut a file short under a map, or move an offset as another reads it.
static void *write_some(void *unused) {
    for (int n = 0; n < 5; n++) {
        char *data = bytes + rand() % 1000;
        struct iovec parts[] = {{data, SIZE}, {bytes, SIZE}};
        switch (rand() % 5) {
        case 0: write(FD, data, SIZE); break;
        case 1: pwrite(FD, data, SIZE, OFFSET); break;
        case 2: writev(FD, parts, 2); break;
        case 3: pwritev2(FD, parts, 2, ONE_OF(-1, OFFSET), ONE_OF(0, RWF_APPEND, RWF_DSYNC)); break;
        default: rand() % 2 ? fsync(FD) : fdatasync(FD);
        }
    }
    return unused;
}

static void call(void) {
    off_t from = OFFSET, to = OFFSET;
    pthread_t thread;
    int ends[2];
    char path[32];
    switch (rand() % 28) {
    case 0 ... 3:
        replace(openat(DIR, NAME, O_RDWR | ONE_OF(0, O_CREAT, O_CREAT, O_CREAT | O_EXCL) | ONE_OF(0, 0, O_TRUNC, O_APPEND, O_DSYNC), 0640));
        break;
    case 4: replace(open(".", O_TMPFILE | O_RDWR, 0600)); break;
    case 5: replace(dup(FD)); break;
    case 6 ... 7: write_some(NULL); break;
    case 8: pthread_create(&thread, NULL, write_some, NULL), write_some(NULL), pthread_join(thread, NULL); break;
    case 9: if (fork() == 0) write_some(NULL), _exit(0); write_some(NULL), wait(NULL); break;
    case 10: lseek(FD, OFFSET, SEEK_SET), read(FD, bytes, SIZE); break;
    case 11: rand() % 2 ? ftruncate(FD, OFFSET) : truncate(NAME, OFFSET); break;
    case 12:
        fallocate(FD, ONE_OF(0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE, FALLOC_FL_ZERO_RANGE), OFFSET, SIZE);
        break;
    case 13: copy_file_range(FD, &from, FD, rand() % 2 ? &to : NULL, SIZE, 0); break;
    case 14: sendfile(FD, FD, &from, SIZE); break;
    case 15:
        MUST(pipe(ends)), write(ends[1], bytes, 700), splice(ends[0], NULL, FD, rand() % 2 ? &to : NULL, 700, 0);
        close(ends[0]), close(ends[1]);
        break;
    case 16 ... 17: store(FD); break;
    case 18: mkdirat(DIR, NAME, 0750); break;
    case 19: unlinkat(DIR, NAME, ONE_OF(0, 0, AT_REMOVEDIR)); break;
    case 20 ... 21: renameat2(DIR, NAME, DIR, NAME, ONE_OF(0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE)); break;
    case 22: linkat(DIR, NAME, DIR, NAME, ONE_OF(0, AT_SYMLINK_FOLLOW)); break;
    case 23: sprintf(path, "/proc/self/fd/%d", FD), linkat(AT_FDCWD, path, DIR, NAME, AT_SYMLINK_FOLLOW); break;
    case 24: symlinkat((const char *)ONE_OF((long)"a", (long)"d", (long)"e/b"), DIR, NAME); break;
    case 25: rand() % 2 ? fchmod(FD, 0700 | rand() % 0100) : chmod(NAME, 0700 | rand() % 0100); break;
    case 26: if ((ends[0] = open(NAME, O_DIRECTORY)) >= 0) dirs[1] = ends[0], fsync(ends[0]); break;
    default: rand() % 2 ? fchdir(DIR) : syncfs(DIR);
    }
}

int main(int count, char **words) {
    srand(atoi(words[count - 1]));
    dirs[0] = dirs[1] = MUST(open(".", O_DIRECTORY));
    for (size_t n = 0; n < sizeof bytes; n++) bytes[n] = rand() % 3 ? rand() : 0;
    for (int calls = 10 + rand() % 150; calls > 0; calls--) call();
}
