/* Feeds the node seeded noise and mutated messages. Most get a good CRC, or none would go deep. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "wpmec_node.h"
#include "wpmec_probes.h"
#include "wpmec_uplink.h"

#define ADDRESS 1u
#define RECEIVED_NW 0x12345678u

static const uint32_t edges[] = {0, 1, 1u << 30, INT32_MAX, 1u << 31, ~1u, ~0u};
static uint32_t state, clock_us, block;
static uint8_t line[1200];
static size_t line_count;
static bool composing;
static wpmec_deframer replies;
static unsigned long replies_of_kind[WPMEC_READINGS + 1];

static uint32_t draw(void)
{
    state ^= state << 13;
    state ^= state >> 17;
    return state ^= state << 5;
}

static uint32_t below(uint32_t limit) { return draw() % limit; }

/* Readings share memory with the work, which a sanitizer cannot see spoil them. */
static void check_readings(const uint8_t *cursor, const uint8_t *end)
{
    assert(cursor < end && (end - cursor) % 4 == 0 && end - cursor <= 4 * WPMEC_MAX_PROBES);
    while (cursor < end) {
        uint32_t reading_nw = wpmec_take(&cursor, 4);
        assert(reading_nw == RECEIVED_NW || reading_nw == WPMEC_NO_READING);
    }
}

void wpmec_port_write(const uint8_t *bytes, size_t count)
{
    for (; count; count--, bytes++) {
        size_t length = composing ? 0 : wpmec_deframe(&replies, *bytes);
        if (composing) {
            line[line_count++] = *bytes;
        } else if (length) {
            const uint8_t *crc = replies.frame + length - 2;
            assert(wpmec_take(&crc, 2) == wpmec_crc16(replies.frame, length - 2));
            replies_of_kind[replies.frame[1]]++;
            if (replies.frame[1] == WPMEC_READINGS) {
                check_readings(replies.frame + WPMEC_HEADER_BYTES + 4, crc - WPMEC_CRC_BYTES);
            }
        }
    }
}

uint32_t wpmec_port_now_us(void) { return clock_us; }
uint32_t wpmec_port_set_cpu_hz(uint32_t cpu_hz) { return cpu_hz; }
void wpmec_port_read_meter(wpmec_meter *meter) { *meter = (wpmec_meter){draw(), draw(), 1, 0}; }
uint32_t wpmec_port_read_received_nw(void) { return RECEIVED_NW; }
void wpmec_port_start_offload(uint32_t rate, uint32_t power) { (void)rate, (void)power; }
bool wpmec_port_finish_offload(uint32_t size_bytes) { return size_bytes < 2000; }

void wpmec_port_send_pilot(uint8_t carrier, int32_t offset_hz, uint32_t power_nw, uint32_t us)
{
    (void)offset_hz, (void)power_nw, (void)us;
    assert(carrier < WPMEC_CARRIERS);
}

static void put_schedule(uint8_t **cursor)
{
    uint32_t task_bytes = 2 * below(40) + (below(20) ? 0 : 600);
    uint32_t carriers = below(4);
    uint32_t fields[] = {++block, clock_us + below(300) - 30, 10, 20, 5, 1u << 31, carriers, 400,
                         550, 1000, below(3), 2000, 7, task_bytes, task_bytes / 4 * 2, 450, 200,
                         9600, 5};
    if (!below(4)) {
        uint32_t field = below(19);
        fields[field] = edges[below(7)];
    }
    wpmec_put(cursor, below(20) ? 1 : 2, 4);
    for (size_t field = 0; field < 19; field++) {
        wpmec_put(cursor, fields[field], field == 6 ? 1 : 4);
    }
}

static void put_probes(uint8_t **cursor)
{
    wpmec_put(cursor, block - !below(8), 4);
    wpmec_put(cursor, below(8) ? below(450) : edges[below(7)], 4);
    wpmec_put(cursor, below(8) ? below(12) : edges[below(7)], 4);
    wpmec_put(cursor, below(WPMEC_MAX_PROBES + 3), 1);
}

static void compose(void)
{
    static uint32_t run_id;
    static const uint8_t kinds[] = {WPMEC_SCHEDULE, WPMEC_SCHEDULE, WPMEC_RESULT, WPMEC_PING};
    static uint8_t kind;
    uint8_t frame[700], *cursor = frame;
    /* Probes soon go stale, so most must come right after their schedule. */
    kind = below(10) < (kind == WPMEC_SCHEDULE ? 7u : 1u) ? WPMEC_PROBES : kinds[below(4)];
    uint32_t noise_bytes = kind == WPMEC_RESULT ? WPMEC_FEATURES_BYTES : 0;
    run_id += !below(50);
    wpmec_put(&cursor, WPMEC_VERSION | (uint32_t)kind << 8 | ADDRESS << 16, 4);
    wpmec_put(&cursor, run_id, 4);
    if (kind == WPMEC_SCHEDULE) {
        put_schedule(&cursor);
    } else if (kind == WPMEC_PROBES) {
        put_probes(&cursor);
    } else {
        wpmec_put(&cursor, block - below(3), 4);
    }
    for (noise_bytes += below(10) ? 0 : below(600); noise_bytes; noise_bytes--) {
        *cursor++ = (uint8_t)draw();
    }
    if (!below(4)) {
        uint32_t at = below((uint32_t)(cursor - frame));
        frame[at] = (uint8_t)draw();
    }
    if (!below(10)) {
        cursor = frame + below((uint32_t)(cursor - frame));
    }
    wpmec_put(&cursor, wpmec_crc16(frame, (size_t)(cursor - frame)), 2);
    line_count = 0;
    composing = true;
    wpmec_write_stuffed(frame, (size_t)(cursor - frame));
    composing = false;
    while (!below(8)) {
        uint32_t at = below((uint32_t)line_count);
        line[at] = (uint8_t)draw();
    }
}

int main(int count, char **arguments)
{
    assert(count == 3);
    state = (uint32_t)atol(arguments[1]);
    clock_us = UINT32_MAX - 1000000;
    wpmec_node_start(ADDRESS, 1);
    for (long frames = atol(arguments[2]); frames; frames--) {
        compose();
        for (size_t at = 0; at < line_count; at++) {
            wpmec_node_receive(line[at]);
        }
        clock_us += below(1000) ? below(200) : draw();
        for (int polls = 0; polls < 20 && !wpmec_node_poll(); polls++) {
        }
    }
    printf("%lu %lu %lu %lu\n", replies_of_kind[WPMEC_PONG], replies_of_kind[WPMEC_CHUNK],
           replies_of_kind[WPMEC_REPORT], replies_of_kind[WPMEC_READINGS]);
    return 0;
}
