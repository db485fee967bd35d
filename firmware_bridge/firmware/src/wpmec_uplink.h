/* The messages that a node sends. */
#ifndef WPMEC_UPLINK_H
#define WPMEC_UPLINK_H

#include "wpmec_schedule.h"
#include "wpmec_vibration.h"

enum { WPMEC_IDLE, WPMEC_DONE, WPMEC_RAN_DRY, WPMEC_TOO_SLOW, WPMEC_NO_RESULT };

/* Who the node is, and how much energy it has told its run of. */
typedef struct {
    uint64_t harvested_pj, spent_pj;
    uint32_t run_id, boot_id;
    uint16_t address;
} wpmec_uplink;

void wpmec_send_pong(const wpmec_uplink *uplink, uint32_t token, uint64_t stored_pj);

void wpmec_send_readings(const wpmec_uplink *uplink, uint32_t block, const uint32_t *readings_nw,
                         uint8_t count);

/* The whole offloaded share. */
void wpmec_send_chunks(const wpmec_uplink *uplink, const wpmec_schedule *order);

/* `result` is sent only if the ending is WPMEC_DONE. */
void wpmec_send_report(wpmec_uplink *uplink, uint32_t block, uint8_t ending,
                       const uint32_t used_hz[2], const wpmec_meter *meter,
                       const wpmec_features *result);

#endif
