/* Each program is sound, unless FLAWED is set in its environment. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FLAWED (getenv("FLAWED") != NULL)
#define MUST(call) ({ long result = (long)(call); if (result < 0) { perror(#call); exit(1); } result; })
#define SAY(...) MUST(dprintf(1, __VA_ARGS__))
#define SYNC(path) MUST(fsync(MUST(open(path, O_RDONLY))))
