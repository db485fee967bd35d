#include "wpmec_probes.h"

void wpmec_probes_read(wpmec_probes *probes, const uint8_t *fields, uint32_t earliest_us,
                       uint32_t latest_us)
{
    uint32_t at_us = wpmec_take(&fields, 4);
    uint32_t period_us = wpmec_take(&fields, 4);
    uint8_t count = *fields;
    /* A division, since the product could wrap. */
    if (!count || count > WPMEC_MAX_PROBES || at_us < earliest_us || at_us > latest_us
        || (count > 1 && period_us > (latest_us - at_us) / (count - 1u))) {
        return;
    }
    probes->at_us = at_us;
    probes->period_us = period_us;
    probes->count = count;
}

uint32_t wpmec_probes_next_us(const wpmec_probes *probes)
{
    return probes->taken < probes->count ? probes->at_us + probes->taken * probes->period_us
                                         : UINT32_MAX;
}

bool wpmec_probes_take(wpmec_probes *probes, uint32_t *readings_nw, uint32_t late_us)
{
    /* Any later, and the reading might be of the next probe's beam. */
    bool in_time = late_us <= probes->period_us / 4;
    readings_nw[probes->taken++] = in_time ? wpmec_port_read_received_nw() : WPMEC_NO_READING;
    return probes->taken == probes->count;
}
