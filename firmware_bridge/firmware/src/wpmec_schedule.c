#include "wpmec_schedule.h"

#include "wpmec_vibration.h"

#define MAX_BLOCK_US (UINT32_C(1) << 30)

/* Written so that no sum can wrap. */
static bool ends_by(uint32_t at_us, uint32_t duration_us, uint32_t end_us)
{
    return at_us <= end_us && duration_us <= end_us - at_us;
}

/* How many pilots are sent on the carriers before this one. */
static uint8_t pilots_before(const wpmec_schedule *order, uint8_t carrier)
{
    uint8_t pilots = 0;
    while (carrier--) {
        if (order->pilot_carriers & 1u << carrier) {
            pilots++;
        }
    }
    return pilots;
}

static bool is_consistent(const wpmec_schedule *order)
{
    uint8_t pilots = pilots_before(order, WPMEC_CARRIERS);
    if (order->pilot_carriers >> WPMEC_CARRIERS
        || (pilots && order->pilot_us > MAX_BLOCK_US)
        || !ends_by(order->pilot_at_us, pilots * order->pilot_us, MAX_BLOCK_US)
        || !ends_by(order->work_at_us, order->work_us, MAX_BLOCK_US)) {
        return false;
    }
    bool slot_fits = order->work_at_us <= order->slot_at_us
        && ends_by(order->slot_at_us, order->slot_us, order->work_at_us + order->work_us);
    return order->offload_bytes <= order->task_bytes
        && order->task_bytes % WPMEC_SAMPLE_BYTES == 0
        && order->offload_bytes % WPMEC_SAMPLE_BYTES == 0
        && order->switch_us <= order->work_us
        && (order->second_hz || !order->switch_us)
        && (slot_fits || !order->offload_bytes);
}

bool wpmec_schedule_read(wpmec_schedule *schedule, const uint8_t *fields)
{
    schedule->block = wpmec_take(&fields, 4);
    schedule->start_us = wpmec_take(&fields, 4);
    schedule->pilot_at_us = wpmec_take(&fields, 4);
    schedule->pilot_us = wpmec_take(&fields, 4);
    schedule->pilot_nw = wpmec_take(&fields, 4);
    schedule->pilot_offset_hz = wpmec_take_signed(&fields, 4);
    schedule->pilot_carriers = *fields++;
    schedule->work_at_us = wpmec_take(&fields, 4);
    schedule->work_us = wpmec_take(&fields, 4);
    schedule->cpu_hz = wpmec_take(&fields, 4);
    schedule->switch_us = wpmec_take(&fields, 4);
    schedule->second_hz = wpmec_take(&fields, 4);
    schedule->task_seed = wpmec_take(&fields, 4);
    schedule->task_bytes = wpmec_take(&fields, 4);
    schedule->offload_bytes = wpmec_take(&fields, 4);
    schedule->slot_at_us = wpmec_take(&fields, 4);
    schedule->slot_us = wpmec_take(&fields, 4);
    schedule->rate_bps = wpmec_take(&fields, 4);
    schedule->tx_nw = wpmec_take(&fields, 4);
    return is_consistent(schedule);
}

uint8_t wpmec_schedule_steps(const wpmec_schedule *schedule)
{
    unsigned pilots = schedule->pilot_carriers;
    unsigned slot = schedule->offload_bytes ? 1u << WPMEC_START_SLOT | 1u << WPMEC_END_SLOT : 0u;
    unsigned change = schedule->switch_us ? 1u << WPMEC_CHANGE_CLOCK : 0u;
    return (uint8_t)(pilots | change | slot | 1u << WPMEC_START_WORK | 1u << WPMEC_END_WORK);
}

uint32_t wpmec_schedule_at_us(const wpmec_schedule *schedule, uint8_t step)
{
    switch (step) {
    case WPMEC_START_WORK:
        return schedule->work_at_us;
    case WPMEC_CHANGE_CLOCK:
        return schedule->work_at_us + schedule->switch_us;
    case WPMEC_START_SLOT:
        return schedule->slot_at_us;
    case WPMEC_END_SLOT:
        return schedule->slot_at_us + schedule->slot_us;
    case WPMEC_END_WORK:
        return schedule->work_at_us + schedule->work_us;
    default:
        return schedule->pilot_at_us + pilots_before(schedule, step) * schedule->pilot_us;
    }
}
