/* A port whose every function is a pointer that Python fills in. */
#include "wpmec_node.h"

void (*on_write)(const uint8_t *, size_t);
uint32_t (*on_now_us)(void);
uint32_t (*on_set_cpu_hz)(uint32_t);
void (*on_read_meter)(wpmec_meter *);
uint32_t (*on_read_received_nw)(void);
void (*on_send_pilot)(uint8_t, int32_t, uint32_t, uint32_t);
void (*on_start_offload)(uint32_t, uint32_t);
bool (*on_finish_offload)(uint32_t);

void wpmec_port_write(const uint8_t *bytes, size_t count) { on_write(bytes, count); }
uint32_t wpmec_port_now_us(void) { return on_now_us(); }
uint32_t wpmec_port_set_cpu_hz(uint32_t cpu_hz) { return on_set_cpu_hz(cpu_hz); }
void wpmec_port_read_meter(wpmec_meter *meter) { on_read_meter(meter); }
uint32_t wpmec_port_read_received_nw(void) { return on_read_received_nw(); }
bool wpmec_port_finish_offload(uint32_t size_bytes) { return on_finish_offload(size_bytes); }

void wpmec_port_send_pilot(uint8_t carrier, int32_t offset_hz, uint32_t power_nw,
                           uint32_t duration_us)
{
    on_send_pilot(carrier, offset_hz, power_nw, duration_us);
}

void wpmec_port_start_offload(uint32_t rate_bps, uint32_t power_nw)
{
    on_start_offload(rate_bps, power_nw);
}
