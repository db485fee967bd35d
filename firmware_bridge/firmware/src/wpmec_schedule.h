/* One block's orders, and when each of their steps is due. */
#ifndef WPMEC_SCHEDULE_H
#define WPMEC_SCHEDULE_H

#include "wpmec_wire.h"

#define WPMEC_SCHEDULE_BYTES 73u

typedef struct {
    uint32_t block, start_us;
    uint32_t pilot_at_us, pilot_us, pilot_nw;
    int32_t pilot_offset_hz;
    /* One bit a carrier. */
    uint8_t pilot_carriers;
    uint32_t work_at_us, work_us, cpu_hz, switch_us, second_hz;
    uint32_t task_seed, task_bytes, offload_bytes;
    uint32_t slot_at_us, slot_us, rate_bps, tx_nw;
} wpmec_schedule;

/* Steps that are due together are taken in this order. A pilot's step is its carrier. */
enum {
    WPMEC_START_WORK = WPMEC_CARRIERS,
    WPMEC_CHANGE_CLOCK,
    WPMEC_START_SLOT,
    WPMEC_END_SLOT,
    WPMEC_END_WORK,
    WPMEC_STEPS
};

/* Read WPMEC_SCHEDULE_BYTES of fields, and say whether they agree with each other. */
bool wpmec_schedule_read(wpmec_schedule *schedule, const uint8_t *fields);

/* One bit for each step that the schedule calls for. */
uint8_t wpmec_schedule_steps(const wpmec_schedule *schedule);

/* How long after the block's start a step is due. */
uint32_t wpmec_schedule_at_us(const wpmec_schedule *schedule, uint8_t step);

#endif
