/* What a board supplies. The core calls these only from within the wpmec_node_ functions. */
#ifndef WPMEC_PORT_H
#define WPMEC_PORT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { WPMEC_ENERGY_CARRIER, WPMEC_OFFLOAD_CARRIER, WPMEC_CARRIERS };

#define WPMEC_NO_READING UINT32_C(0xFFFFFFFF)
/* That much power, or more. */
#define WPMEC_TOP_READING_NW UINT32_C(0xFFFFFFFE)

/* The two totals and `brownouts` count from boot, and never fall. */
typedef struct {
    uint64_t harvested_pj;
    uint64_t spent_pj;
    uint64_t stored_pj;
    uint32_t brownouts;
} wpmec_meter;

/* Send bytes on the serial line. It may block until they are queued. */
void wpmec_port_write(const uint8_t *bytes, size_t count);

/* A counter that wraps at 2^32, and keeps its pace in sleep and at every CPU clock. */
uint32_t wpmec_port_now_us(void);

/* Take the slowest clock of at least `cpu_hz`, or else the fastest, and return it. 0 is rest. */
uint32_t wpmec_port_set_cpu_hz(uint32_t cpu_hz);

void wpmec_port_read_meter(wpmec_meter *meter);

/* The RF power being received now, up to WPMEC_TOP_READING_NW, or else WPMEC_NO_READING. If the
 * bench gives the node `reads: harvested`, its harvester's DC output instead. */
uint32_t wpmec_port_read_received_nw(void);

/* Start a burst of plain carrier that ends by itself, and return at once. */
void wpmec_port_send_pilot(uint8_t carrier, int32_t offset_hz, uint32_t power_nw,
                           uint32_t duration_us);

void wpmec_port_start_offload(uint32_t rate_bps, uint32_t power_nw);

/* Turn the radio off, if it is on, and say whether it carried this many bytes. */
bool wpmec_port_finish_offload(uint32_t size_bytes);

#ifdef __cplusplus
}
#endif
#endif
