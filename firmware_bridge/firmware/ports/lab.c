/* The node as a program that the simulated lab runs: the lab is its line, clock, CPU, meter and
 * radio. They talk in lines of text on standard input and output, so debug on standard error.
 *
 * A turn starts with "NOW_US MAY_COMPUTE COUNT BYTE...", and ends with "sleep WAIT_US". No time
 * passes in it. wpmec/twin/firmware.py is the other end. */
#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "wpmec_node.h"

static uint32_t now_us;

/* The lab's next number. It ends the program by closing the input. */
static uint64_t hear(void)
{
    uint64_t number;
    fflush(stdout);
    if (scanf("%" SCNu64, &number) != 1) {
        exit(0);
    }
    return number;
}

void wpmec_port_write(const uint8_t *bytes, size_t count)
{
    fputs("write", stdout);
    while (count--) {
        printf(" %d", *bytes++);
    }
    putchar('\n');
}

uint32_t wpmec_port_now_us(void) { return now_us; }

uint32_t wpmec_port_set_cpu_hz(uint32_t cpu_hz)
{
    printf("set_cpu %" PRIu32 " %" PRIu32 "\n", cpu_hz, wpmec_node_bytes_left());
    return (uint32_t)hear();
}

void wpmec_port_read_meter(wpmec_meter *meter)
{
    puts("read_meter");
    meter->harvested_pj = hear();
    meter->spent_pj = hear();
    meter->stored_pj = hear();
    meter->brownouts = (uint32_t)hear();
}

uint32_t wpmec_port_read_received_nw(void)
{
    puts("read_received");
    uint64_t power_nw = hear();
    return power_nw < WPMEC_TOP_READING_NW ? (uint32_t)power_nw : WPMEC_TOP_READING_NW;
}

void wpmec_port_send_pilot(uint8_t carrier, int32_t offset_hz, uint32_t power_nw,
                           uint32_t duration_us)
{
    printf("send_pilot %d %" PRId32 " %" PRIu32 " %" PRIu32 "\n", carrier, offset_hz, power_nw,
           duration_us);
}

void wpmec_port_start_offload(uint32_t rate_bps, uint32_t power_nw)
{
    printf("start_offload %" PRIu32 " %" PRIu32 "\n", rate_bps, power_nw);
}

bool wpmec_port_finish_offload(uint32_t size_bytes)
{
    printf("finish_offload %" PRIu32 "\n", size_bytes);
    return hear();
}

int main(void)
{
    puts("wpmec-lab 1");
    uint16_t address = (uint16_t)hear();
    wpmec_node_start(address, (uint32_t)hear());
    for (;;) {
        uint8_t line[1024];
        uint32_t wait_us;
        now_us = (uint32_t)hear();
        /* The lab says when the simulated CPU has had time for the whole share. */
        bool may_compute = hear();
        size_t count = (size_t)hear();
        assert(count <= sizeof line);
        for (size_t at = 0; at < count; at++) {
            line[at] = (uint8_t)hear();
        }
        while (may_compute && wpmec_node_bytes_left()) {
            wpmec_node_compute();
        }
        for (size_t at = 0; at < count; at++) {
            wpmec_node_receive(line[at]);
        }
        while (!(wait_us = wpmec_node_step())) {
        }
        printf("sleep %" PRIu32 "\n", wait_us);
    }
}
