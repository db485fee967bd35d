/* Checks the core against vectors.h, which the test makes from the JSON. Runs on an AVR too. */
#include <string.h>

#include "wpmec_node.h"
#include "wpmec_vibration.h"
#include "wpmec_wire.h"

typedef struct {
    const uint8_t *at;
    size_t count;
} span;

#include "vectors.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

#ifdef __AVR__
#include <avr/io.h>

static void say(const char *text)
{
    UCSR0B = 1 << TXEN0;
    while (*text) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = (uint8_t)*text++;
    }
}
#else
#include <stdio.h>

static void say(const char *text) { fputs(text, stdout); }
#endif

static uint8_t written[600];
static size_t written_count;
static uint32_t clock_us;
static wpmec_meter meter_now = {0, 0, 20000000, 0};

void wpmec_port_write(const uint8_t *bytes, size_t count)
{
    memcpy(written + written_count, bytes, count);
    written_count += count;
}

uint32_t wpmec_port_now_us(void) { return clock_us; }
uint32_t wpmec_port_set_cpu_hz(uint32_t cpu_hz) { return cpu_hz < 48000000 ? cpu_hz : 48000000; }
void wpmec_port_read_meter(wpmec_meter *meter) { *meter = meter_now; }
void wpmec_port_start_offload(uint32_t rate, uint32_t power) { (void)rate, (void)power; }
bool wpmec_port_finish_offload(uint32_t size_bytes) { return size_bytes > 0; }

uint32_t wpmec_port_read_received_nw(void)
{
    static const uint32_t powers_nw[] = {1250000, 0, WPMEC_NO_READING, WPMEC_TOP_READING_NW};
    static size_t taken;
    return powers_nw[taken++ % COUNT(powers_nw)];
}

void wpmec_port_send_pilot(uint8_t carrier, int32_t offset_hz, uint32_t power_nw, uint32_t us)
{
    (void)carrier;
    say(offset_hz == -75000 && power_nw == 100000 && us == 500 ? "pilot ok\n" : "pilot WRONG\n");
}

static bool wrote(span expected)
{
    size_t count = written_count;
    written_count = 0;
    return count == expected.count && !memcmp(written, expected.at, count);
}

static void run_until(uint32_t until_us)
{
    for (uint32_t wait_us; (wait_us = wpmec_node_poll()) <= until_us - clock_us;) {
        clock_us += wait_us;
    }
    clock_us = until_us;
}

static void check_conversation(void)
{
    clock_us = conversation[0].clock_us;
    wpmec_node_start(ADDRESS, BOOT_ID);
    for (size_t n = 0; n < COUNT(conversation); n++) {
        if (n == COUNT(conversation) - 1) {
            meter_now = (wpmec_meter){5000000000, 4999000000, 21000000, 0};
        }
        run_until(conversation[n].clock_us);
        if (conversation[n].up) {
            say(wrote(conversation[n].line) ? "message ok\n" : "message WRONG\n");
            continue;
        }
        for (size_t at = 0; at < conversation[n].line.count; at++) {
            wpmec_node_receive(conversation[n].line.at[at]);
        }
    }
}

static void check_stuffing(span frame, span line)
{
    static wpmec_deframer deframer;
    size_t length = 0;
    for (size_t at = 0; at < line.count; at++) {
        length = wpmec_deframe(&deframer, line.at[at]);
    }
    wpmec_port_write(deframer.frame, length);
    bool deframed = wrote(frame);
    wpmec_write_stuffed(frame.at, frame.count);
    say(wrote(line) && deframed ? "stuffing ok\n" : "stuffing WRONG\n");
}

static void check_vibration(uint32_t seed, uint32_t offset_bytes, uint32_t size_bytes, span result)
{
    wpmec_features features;
    uint8_t *cursor = written;
    wpmec_features_clear(&features);
    for (uint32_t at = offset_bytes; at < offset_bytes + size_bytes; at += 2) {
        wpmec_features_add(&features, seed, at / 2);
    }
    wpmec_features_put(&cursor, &features);
    written_count = (size_t)(cursor - written);
    say(wrote(result) ? "vibration ok\n" : "vibration WRONG\n");
}

int main(void)
{
    say(sizeof(int) == 2 ? "narrow int\n" : "wide int\n");
    check_conversation();
    for (size_t n = 0; n < COUNT(stuffing); n++) {
        check_stuffing(stuffing[n].frame, stuffing[n].line);
    }
    for (size_t n = 0; n < COUNT(vibration); n++) {
        check_vibration(vibration[n].seed, vibration[n].offset_bytes, vibration[n].size_bytes,
                        vibration[n].result);
    }
#ifdef __AVR__
    /* simavr exits at a sleep that nothing can end. */
    SMCR = 1 << SE;
    __asm__ volatile("cli\n\tsleep");
#endif
    return 0;
}
