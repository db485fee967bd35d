#include "wpmec_wire.h"

#define LONGEST_RUN 254u

static void keep(wpmec_deframer *deframer, uint8_t byte)
{
    if (deframer->length < WPMEC_INBOUND_BYTES) {
        deframer->frame[deframer->length++] = byte;
    } else {
        deframer->too_long = true;
    }
}

size_t wpmec_deframe(wpmec_deframer *deframer, uint8_t byte)
{
    if (byte == 0) {
        size_t length = deframer->too_long || deframer->left_in_run ? 0 : deframer->length;
        deframer->length = 0;
        deframer->left_in_run = 0;
        deframer->owes_zero = deframer->too_long = false;
        return length;
    }
    if (deframer->left_in_run) {
        deframer->left_in_run--;
        keep(deframer, byte);
    } else {
        if (deframer->owes_zero) {
            keep(deframer, 0);
        }
        deframer->left_in_run = (uint8_t)(byte - 1u);
        deframer->owes_zero = byte <= LONGEST_RUN;
    }
    return 0;
}

static void write_byte(uint8_t byte)
{
    wpmec_port_write(&byte, 1);
}

void wpmec_write_stuffed(const uint8_t *frame, size_t length)
{
    size_t at = 0;
    write_byte(0);
    while (at <= length) {
        size_t run = 0;
        while (run < LONGEST_RUN && at + run < length && frame[at + run] != 0) {
            run++;
        }
        write_byte((uint8_t)(run + 1));
        wpmec_port_write(frame + at, run);
        /* Every run but the longest stands for the zero after it too. */
        at += run < LONGEST_RUN ? run + 1 : run;
    }
    write_byte(0);
}

uint16_t wpmec_crc16(const uint8_t *bytes, size_t count)
{
    uint16_t crc = 0xFFFFu;
    while (count--) {
        crc = (uint16_t)(crc ^ (unsigned)*bytes++ << 8);
        for (uint8_t bit = 0; bit < 8; bit++) {
            crc = (uint16_t)((unsigned)crc << 1 ^ (crc & 0x8000u ? 0x1021u : 0u));
        }
    }
    return crc;
}

void wpmec_put(uint8_t **cursor, uint32_t value, uint8_t width_bytes)
{
    for (; width_bytes; width_bytes--, value >>= 8) {
        *(*cursor)++ = (uint8_t)value;
    }
}

void wpmec_put64(uint8_t **cursor, uint64_t value)
{
    wpmec_put(cursor, (uint32_t)value, 4);
    wpmec_put(cursor, (uint32_t)(value >> 32), 4);
}

uint32_t wpmec_take(const uint8_t **cursor, uint8_t width_bytes)
{
    uint32_t value = 0;
    for (uint8_t place = 0; place < width_bytes; place++) {
        value |= (uint32_t)*(*cursor)++ << 8 * place;
    }
    return value;
}

int32_t wpmec_take_signed(const uint8_t **cursor, uint8_t width_bytes)
{
    uint32_t sign = UINT32_C(1) << (8 * width_bytes - 1);
    uint32_t value = wpmec_take(cursor, width_bytes);
    /* C leaves it to the compiler what a cast does to a value that does not fit. */
    return value & sign ? -(int32_t)(~value & (sign - 1)) - 1 : (int32_t)value;
}

uint64_t wpmec_take64(const uint8_t **cursor)
{
    uint64_t low = wpmec_take(cursor, 4);
    return low | (uint64_t)wpmec_take(cursor, 4) << 32;
}
