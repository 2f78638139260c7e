/* Preloaded, it gives pseudo-terminals the RTS and DTR that they lack: each request that pyserial
 * makes of the kernel to move one is logged to $MODEM_LINES_LOG instead. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

int ioctl(int file, unsigned long request, ...) {
    static int (*real)(int, unsigned long, void *);
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (!real) real = dlsym(RTLD_NEXT, "ioctl");
    char name[64];
    if ((request != TIOCMBIS && request != TIOCMBIC) || ttyname_r(file, name, sizeof name))
        return real(file, request, argument);
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    FILE *log = fopen(getenv("MODEM_LINES_LOG"), "a");
    fprintf(log, "%s %s %d %.6f\n", name, *(int *)argument == TIOCM_RTS ? "rts" : "dtr",
            request == TIOCMBIS, now.tv_sec + now.tv_nsec * 1e-9);
    return fclose(log);
}
