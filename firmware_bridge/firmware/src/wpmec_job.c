#include "wpmec_job.h"

#define SAMPLES_PER_POLL 4u

static uint32_t local_samples(const wpmec_job *job)
{
    return (job->schedule.task_bytes - job->schedule.offload_bytes) / WPMEC_SAMPLE_BYTES;
}

void wpmec_job_begin(wpmec_job *job, uint32_t now_us)
{
    job->accepted_us = now_us;
    job->used_hz[0] = job->used_hz[1] = 0;
    job->steps_left = wpmec_schedule_steps(&job->schedule);
    job->computing = job->radio_on = job->has_edge_result = false;
    job->probes.count = job->probes.taken = 0;
}

void wpmec_job_accept_probes(wpmec_job *job, const uint8_t *fields, uint32_t now_us)
{
    uint32_t notice_us = job->schedule.start_us - job->accepted_us;
    uint32_t held_us = now_us - job->accepted_us;
    uint32_t earliest_us = held_us > notice_us ? held_us - notice_us : 0;
    if (!job->probes.count && (job->steps_left & 1u << WPMEC_START_WORK)) {
        wpmec_probes_read(&job->probes, fields, earliest_us, job->schedule.work_at_us);
    }
}

uint8_t wpmec_job_next(const wpmec_job *job, uint32_t now_us, int64_t *wait_us)
{
    uint32_t notice_us = job->schedule.start_us - job->accepted_us;
    uint32_t soonest_us = wpmec_probes_next_us(&job->probes);
    uint8_t next = WPMEC_TAKE_READING;
    for (uint8_t step = 0; step < WPMEC_STEPS; step++) {
        uint32_t at_us = wpmec_schedule_at_us(&job->schedule, step);
        if ((job->steps_left & 1u << step) && at_us < soonest_us) {
            soonest_us = at_us;
            next = step;
        }
    }
    *wait_us = (int64_t)notice_us + soonest_us - (uint32_t)(now_us - job->accepted_us);
    return next;
}

static void rest(wpmec_job *job)
{
    job->computing = false;
    wpmec_port_set_cpu_hz(0);
}

void wpmec_job_compute(wpmec_job *job)
{
    wpmec_features *features = &job->held.features;
    for (uint8_t count = 0; count < SAMPLES_PER_POLL && job->computing; count++) {
        wpmec_features_add(features, job->schedule.task_seed, features->samples);
        if (features->samples == local_samples(job)) {
            rest(job);
        }
    }
}

uint32_t wpmec_job_bytes_left(const wpmec_job *job)
{
    return (local_samples(job) - job->held.features.samples) * WPMEC_SAMPLE_BYTES;
}

static void start_work(wpmec_job *job)
{
    wpmec_meter meter;
    wpmec_port_read_meter(&meter);
    job->brownouts_before = meter.brownouts;
    wpmec_features_clear(&job->held.features);
    if (local_samples(job)) {
        job->computing = true;
        job->used_hz[0] = wpmec_port_set_cpu_hz(job->schedule.cpu_hz);
    }
}

static void end_work(wpmec_job *job, wpmec_uplink *uplink)
{
    wpmec_meter meter;
    wpmec_features *features = &job->held.features;
    uint8_t ending = WPMEC_DONE;
    bool unfinished = job->computing;
    if (unfinished) {
        rest(job);
    }
    wpmec_port_read_meter(&meter);
    if (!job->schedule.task_bytes) {
        ending = WPMEC_IDLE;
    } else if (meter.brownouts != job->brownouts_before) {
        ending = WPMEC_RAN_DRY;
    } else if (unfinished) {
        ending = WPMEC_TOO_SLOW;
    } else if (job->schedule.offload_bytes && !job->has_edge_result) {
        ending = WPMEC_NO_RESULT;
    } else if (job->schedule.offload_bytes) {
        wpmec_features_merge(features, job->edge_result);
    }
    wpmec_send_report(uplink, job->schedule.block, ending, job->used_hz, &meter, features);
}

void wpmec_job_step(wpmec_job *job, wpmec_uplink *uplink, uint8_t step, uint32_t late_us)
{
    const wpmec_schedule *order = &job->schedule;
    job->steps_left = (uint8_t)(job->steps_left & ~(1u << step));
    switch (step) {
    case WPMEC_TAKE_READING:
        if (wpmec_probes_take(&job->probes, job->held.readings_nw, late_us)) {
            wpmec_send_readings(uplink, order->block, job->held.readings_nw, job->probes.count);
        }
        break;
    case WPMEC_START_WORK:
        start_work(job);
        break;
    case WPMEC_CHANGE_CLOCK:
        if (job->computing) {
            job->used_hz[1] = wpmec_port_set_cpu_hz(order->second_hz);
        }
        break;
    case WPMEC_START_SLOT:
        /* After its slot, the air is another node's. */
        job->radio_on = late_us <= order->slot_us;
        if (job->radio_on) {
            wpmec_port_start_offload(order->rate_bps, order->tx_nw);
        }
        break;
    case WPMEC_END_SLOT:
        if (job->radio_on && wpmec_port_finish_offload(order->offload_bytes)) {
            wpmec_send_chunks(uplink, order);
        }
        break;
    case WPMEC_END_WORK:
        end_work(job, uplink);
        break;
    default:
        if (late_us <= order->pilot_us) {
            wpmec_port_send_pilot(step, order->pilot_offset_hz, order->pilot_nw,
                                  order->pilot_us - late_us);
        }
    }
}
