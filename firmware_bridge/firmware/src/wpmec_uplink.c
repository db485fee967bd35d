#include "wpmec_uplink.h"

/* A chunk costs 21 more bytes on the line, so smaller ones would trade line time for RAM. */
#define CHUNK_BYTES 256u

/* A chunk is the longest frame that a node sends. */
static uint8_t frame[WPMEC_HEADER_BYTES + 8u + CHUNK_BYTES + WPMEC_CRC_BYTES];

static uint8_t *begin(const wpmec_uplink *uplink, uint8_t kind)
{
    uint8_t *cursor = frame;
    wpmec_put(&cursor, WPMEC_VERSION, 1);
    wpmec_put(&cursor, kind, 1);
    wpmec_put(&cursor, uplink->address, 2);
    wpmec_put(&cursor, uplink->run_id, 4);
    return cursor;
}

static void send(uint8_t *cursor)
{
    wpmec_put(&cursor, wpmec_crc16(frame, (size_t)(cursor - frame)), WPMEC_CRC_BYTES);
    wpmec_write_stuffed(frame, (size_t)(cursor - frame));
}

void wpmec_send_pong(const wpmec_uplink *uplink, uint32_t token, uint64_t stored_pj)
{
    static const uint8_t name[] = WPMEC_WORKLOAD_NAME;
    uint8_t *cursor = begin(uplink, WPMEC_PONG);
    wpmec_put(&cursor, token, 4);
    wpmec_put(&cursor, uplink->boot_id, 4);
    wpmec_put(&cursor, wpmec_port_now_us(), 4);
    wpmec_put(&cursor, wpmec_crc16(name, sizeof name - 1), 2);
    wpmec_put64(&cursor, stored_pj);
    send(cursor);
}

void wpmec_send_readings(const wpmec_uplink *uplink, uint32_t block, const uint32_t *readings_nw,
                         uint8_t count)
{
    uint8_t *cursor = begin(uplink, WPMEC_READINGS);
    wpmec_put(&cursor, block, 4);
    while (count--) {
        wpmec_put(&cursor, *readings_nw++, 4);
    }
    send(cursor);
}

void wpmec_send_chunks(const wpmec_uplink *uplink, const wpmec_schedule *order)
{
    uint32_t index = (order->task_bytes - order->offload_bytes) / WPMEC_SAMPLE_BYTES;
    uint32_t offset = 0;
    while (offset < order->offload_bytes) {
        uint8_t *cursor = begin(uplink, WPMEC_CHUNK);
        wpmec_put(&cursor, order->block, 4);
        wpmec_put(&cursor, offset, 4);
        do {
            uint16_t sample = (uint16_t)wpmec_sample(order->task_seed, index++);
            wpmec_put(&cursor, sample, WPMEC_SAMPLE_BYTES);
            offset += WPMEC_SAMPLE_BYTES;
        } while (offset < order->offload_bytes && offset % CHUNK_BYTES);
        send(cursor);
    }
}

void wpmec_send_report(wpmec_uplink *uplink, uint32_t block, uint8_t ending,
                       const uint32_t used_hz[2], const wpmec_meter *meter,
                       const wpmec_features *result)
{
    uint8_t *cursor = begin(uplink, WPMEC_REPORT);
    wpmec_put(&cursor, block, 4);
    wpmec_put(&cursor, ending, 1);
    wpmec_put(&cursor, used_hz[0], 4);
    wpmec_put(&cursor, used_hz[1], 4);
    wpmec_put64(&cursor, meter->harvested_pj - uplink->harvested_pj);
    wpmec_put64(&cursor, meter->spent_pj - uplink->spent_pj);
    wpmec_put64(&cursor, meter->stored_pj);
    if (ending == WPMEC_DONE) {
        wpmec_features_put(&cursor, result);
    }
    send(cursor);
    uplink->harvested_pj = meter->harvested_pj;
    uplink->spent_pj = meter->spent_pj;
}
