/* Frames as bytes: little-endian fields, the CRC and COBS. docs/protocol.md is the reference. */
#ifndef WPMEC_WIRE_H
#define WPMEC_WIRE_H

#include "wpmec_port.h"

#define WPMEC_VERSION 1u
#define WPMEC_HEADER_BYTES 8u
#define WPMEC_CRC_BYTES 2u

/* Enough for a Schedule, the longest frame that is meant for a node. */
#ifndef WPMEC_INBOUND_BYTES
#define WPMEC_INBOUND_BYTES 87u
#endif

enum {
    WPMEC_PING = 1,
    WPMEC_PONG,
    WPMEC_SCHEDULE,
    WPMEC_CHUNK,
    WPMEC_RESULT,
    WPMEC_REPORT,
    WPMEC_PROBES,
    WPMEC_READINGS
};

/* All zeros is the state between frames. */
typedef struct {
    size_t length;
    uint8_t left_in_run;
    bool owes_zero;
    bool too_long;
    uint8_t frame[WPMEC_INBOUND_BYTES];
} wpmec_deframer;

/* The length of the frame that this byte completes, or 0. Its CRC is not checked. */
size_t wpmec_deframe(wpmec_deframer *deframer, uint8_t byte);

/* Write a frame to the port, in COBS between zeros. */
void wpmec_write_stuffed(const uint8_t *frame, size_t length);

uint16_t wpmec_crc16(const uint8_t *bytes, size_t count);

/* Each of these moves its cursor past the field. */
void wpmec_put(uint8_t **cursor, uint32_t value, uint8_t width_bytes);
void wpmec_put64(uint8_t **cursor, uint64_t value);
uint32_t wpmec_take(const uint8_t **cursor, uint8_t width_bytes);
int32_t wpmec_take_signed(const uint8_t **cursor, uint8_t width_bytes);
uint64_t wpmec_take64(const uint8_t **cursor);

#endif
