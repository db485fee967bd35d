/* One block's probes: when the received power is to be read. */
#ifndef WPMEC_PROBES_H
#define WPMEC_PROBES_H

#include "wpmec_wire.h"

/* The fields after `block`. */
#define WPMEC_PROBES_BYTES 9u
#define WPMEC_MAX_PROBES 32u

typedef struct {
    uint32_t at_us, period_us;
    uint8_t count, taken;
} wpmec_probes;

/* Read WPMEC_PROBES_BYTES of fields, and keep them only if they are sound and every reading is
 * from `earliest_us` to `latest_us` after the block's start. */
void wpmec_probes_read(wpmec_probes *probes, const uint8_t *fields, uint32_t earliest_us,
                       uint32_t latest_us);

/* How long after the block's start the next reading is due, or UINT32_MAX if none is left. */
uint32_t wpmec_probes_next_us(const wpmec_probes *probes);

/* Add the next reading to `readings_nw`, and say whether it was the last. */
bool wpmec_probes_take(wpmec_probes *probes, uint32_t *readings_nw, uint32_t late_us);

#endif
