/* A wpmec node in freestanding C99. docs/nodes.md says how to port it. */
#ifndef WPMEC_NODE_H
#define WPMEC_NODE_H

#include "wpmec_port.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What wpmec_node_poll returns when only a byte from the line can give the node work. */
#define WPMEC_NOTHING_DUE (~UINT32_C(0))

/* `boot_id` must differ from one boot to the next. */
void wpmec_node_start(uint16_t address, uint32_t boot_id);

/* Take in a byte from the line. It may write an answer, so never call it from an interrupt. */
void wpmec_node_receive(uint8_t byte);

/* Do a little of what is due, and return how many microseconds the caller may sleep. */
uint32_t wpmec_node_poll(void);

/* The parts of wpmec_node_poll, for a port that paces the computing itself. The first takes one
 * step that is due and returns 0, or else returns the wait for the next. */
uint32_t wpmec_node_step(void);
void wpmec_node_compute(void);
/* How much of the local share is still to compute. wpmec_port_set_cpu_hz may ask. */
uint32_t wpmec_node_bytes_left(void);

#ifdef __cplusplus
}
#endif
#endif
