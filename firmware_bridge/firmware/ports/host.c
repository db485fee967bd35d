/* The node as a POSIX program on a pseudo-terminal, whose name is its first line of output.
 * It has no radio and no meter: it prints what a board would do, and its store is always full. */
#define _XOPEN_SOURCE 600

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/select.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "wpmec_node.h"

#define MADE_UP_STORE_PJ UINT64_C(20000000)
#define MICROSECONDS_PER_S 1000000u
#define WRITE_PATIENCE_US 100000u

static int line;
static bool unheard;

static void fail(const char *what)
{
    perror(what);
    exit(1);
}

static bool wait_for_line(bool to_write, uint32_t wait_us)
{
    struct timeval timeout = {
        .tv_sec = (time_t)(wait_us / MICROSECONDS_PER_S),
        .tv_usec = (suseconds_t)(wait_us % MICROSECONDS_PER_S),
    };
    fd_set ready;
    FD_ZERO(&ready);
    FD_SET(line, &ready);
    return select(line + 1, to_write ? NULL : &ready, to_write ? &ready : NULL, NULL, &timeout) > 0;
}

void wpmec_port_write(const uint8_t *bytes, size_t count)
{
    while (count) {
        ssize_t written = write(line, bytes, count);
        if (written > 0) {
            bytes += written;
            count -= (size_t)written;
            unheard = false;
        } else if (errno != EAGAIN) {
            fail("The pseudo-terminal cannot be written");
        } else if (unheard) {
            return;
        } else if (!wait_for_line(true, WRITE_PATIENCE_US)) {
            /* A wire loses what no one reads, where a pseudo-terminal would block for ever. */
            fputs("No one is reading the line, so bytes are being lost.\n", stderr);
            unheard = true;
        }
    }
}

uint32_t wpmec_port_now_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * MICROSECONDS_PER_S + (uint32_t)(now.tv_nsec / 1000);
}

uint32_t wpmec_port_set_cpu_hz(uint32_t cpu_hz)
{
    printf("cpu %" PRIu32 " Hz\n", cpu_hz);
    return cpu_hz;
}

void wpmec_port_read_meter(wpmec_meter *meter)
{
    *meter = (wpmec_meter){.stored_pj = MADE_UP_STORE_PJ};
}

uint32_t wpmec_port_read_received_nw(void)
{
    puts("read received power");
    return WPMEC_NO_READING;
}

void wpmec_port_send_pilot(uint8_t carrier, int32_t offset_hz, uint32_t power_nw,
                           uint32_t duration_us)
{
    printf("pilot %d %" PRId32 " Hz %" PRIu32 " nW %" PRIu32 " us\n", carrier, offset_hz, power_nw,
           duration_us);
}

void wpmec_port_start_offload(uint32_t rate_bps, uint32_t power_nw)
{
    printf("radio on %" PRIu32 " bit/s %" PRIu32 " nW\n", rate_bps, power_nw);
}

bool wpmec_port_finish_offload(uint32_t size_bytes)
{
    printf("radio off %" PRIu32 " bytes\n", size_bytes);
    return true;
}

static void open_line(void)
{
    struct termios raw;
    line = posix_openpt(O_RDWR | O_NOCTTY);
    if (line < 0 || grantpt(line) || unlockpt(line) || fcntl(line, F_SETFL, O_NONBLOCK)) {
        fail("No pseudo-terminal can be made");
    }
    /* Holding the far end open lets controllers come and go. */
    int far = open(ptsname(line), O_RDWR | O_NOCTTY);
    if (far < 0 || tcgetattr(far, &raw)) {
        fail(ptsname(line));
    }
    raw.c_iflag = raw.c_oflag = raw.c_lflag = 0;
    if (tcsetattr(far, TCSANOW, &raw)) {
        fail(ptsname(line));
    }
    puts(ptsname(line));
}

int main(int count, char **arguments)
{
    char *end = NULL;
    long address = count == 2 ? strtol(arguments[1], &end, 10) : -1;
    if (address < 0 || address > UINT16_MAX || end == arguments[1] || *end) {
        fprintf(stderr, "Give the node's address, from 0 to 65535, as in: %s 1\n", arguments[0]);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    open_line();
    wpmec_node_start((uint16_t)address, wpmec_port_now_us());
    for (;;) {
        uint8_t bytes[256];
        bool readable = wait_for_line(false, wpmec_node_poll());
        ssize_t received = readable ? read(line, bytes, sizeof bytes) : 0;
        for (ssize_t at = 0; at < received; at++) {
            wpmec_node_receive(bytes[at]);
        }
    }
}
