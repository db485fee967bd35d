/* A schedule being carried out: its steps on the board. */
#ifndef WPMEC_JOB_H
#define WPMEC_JOB_H

#include "wpmec_probes.h"
#include "wpmec_uplink.h"

/* The one step that repeats, so it has no bit. It goes before any other that is due with it. */
enum { WPMEC_TAKE_READING = WPMEC_STEPS };

typedef struct {
    /* The readings are sent before the work starts. Apart, the two would crowd an Uno's stack. */
    union {
        uint32_t readings_nw[WPMEC_MAX_PROBES];
        wpmec_features features;
    } held;
    wpmec_schedule schedule;
    wpmec_probes probes;
    /* Steps are timed from this moment, which is always past, so no difference has a sign. */
    uint32_t accepted_us;
    /* The clocks really used: the first, and the one after the switch. */
    uint32_t used_hz[2];
    uint32_t brownouts_before;
    /* One bit a step. With none left, the job is free. */
    uint8_t steps_left;
    bool computing, radio_on, has_edge_result;
    uint8_t edge_result[WPMEC_FEATURES_BYTES];
} wpmec_job;

/* Start a job whose schedule has been read. */
void wpmec_job_begin(wpmec_job *job, uint32_t now_us);

/* Take on the probes in WPMEC_PROBES_BYTES of fields, unless they must be dropped. */
void wpmec_job_accept_probes(wpmec_job *job, const uint8_t *fields, uint32_t now_us);

/* The next step, and in `wait_us` how long until it is due: negative if it is late. */
uint8_t wpmec_job_next(const wpmec_job *job, uint32_t now_us, int64_t *wait_us);

void wpmec_job_step(wpmec_job *job, wpmec_uplink *uplink, uint8_t step, uint32_t late_us);

/* Compute a few samples, so that a long task holds up neither pings nor the slot. */
void wpmec_job_compute(wpmec_job *job);

uint32_t wpmec_job_bytes_left(const wpmec_job *job);

#endif
