/* Which frames a node heeds, and which of its jobs goes next. */
#include "wpmec_node.h"

#include "wpmec_job.h"

/* The running block and the next. A third may arrive just before the first has ended. */
#define MAX_JOBS 3u

static wpmec_deframer deframer;
static wpmec_uplink uplink;
static wpmec_job jobs[MAX_JOBS];
static uint32_t newest_block;
static bool in_run, has_newest_block;

static void forget_jobs(void)
{
    for (wpmec_job *job = jobs; job < jobs + MAX_JOBS; job++) {
        job->steps_left = 0;
        job->computing = false;
    }
    has_newest_block = false;
}

void wpmec_node_start(uint16_t address, uint32_t boot_id)
{
    uplink.address = address;
    uplink.boot_id = boot_id;
    in_run = false;
    forget_jobs();
    wpmec_deframe(&deframer, 0);
}

static void answer_ping(uint32_t run_id, const uint8_t *fields)
{
    wpmec_meter meter;
    wpmec_port_read_meter(&meter);
    if (!in_run || run_id != uplink.run_id) {
        wpmec_port_finish_offload(0);
        wpmec_port_set_cpu_hz(0);
        forget_jobs();
        in_run = true;
        uplink.run_id = run_id;
        uplink.harvested_pj = meter.harvested_pj;
        uplink.spent_pj = meter.spent_pj;
    }
    wpmec_send_pong(&uplink, wpmec_take(&fields, 4), meter.stored_pj);
}

static void accept_schedule(const uint8_t *fields)
{
    uint32_t now_us = wpmec_port_now_us();
    wpmec_job *job = jobs;
    while (job < jobs + MAX_JOBS && job->steps_left) {
        job++;
    }
    if (job == jobs + MAX_JOBS || wpmec_take(&fields, 4) != uplink.boot_id
        || !wpmec_schedule_read(&job->schedule, fields)) {
        return;
    }
    bool expired = (uint32_t)(job->schedule.start_us - now_us) > (uint32_t)INT32_MAX;
    if (!expired && (!has_newest_block || job->schedule.block > newest_block)) {
        has_newest_block = true;
        newest_block = job->schedule.block;
        wpmec_job_begin(job, now_us);
    }
}

/* NULL if the node does not hold the block. */
static wpmec_job *job_of(uint32_t block)
{
    for (wpmec_job *job = jobs; job < jobs + MAX_JOBS; job++) {
        if (job->steps_left && job->schedule.block == block) {
            return job;
        }
    }
    return NULL;
}

static void accept_probes(const uint8_t *fields)
{
    wpmec_job *job = job_of(wpmec_take(&fields, 4));
    if (job) {
        wpmec_job_accept_probes(job, fields, wpmec_port_now_us());
    }
}

static void keep_result(const uint8_t *fields)
{
    wpmec_job *job = job_of(wpmec_take(&fields, 4));
    if (job) {
        for (uint8_t at = 0; at < WPMEC_FEATURES_BYTES; at++) {
            job->edge_result[at] = fields[at];
        }
        job->has_edge_result = true;
    }
}

void wpmec_node_receive(uint8_t byte)
{
    size_t length = wpmec_deframe(&deframer, byte);
    if (length < WPMEC_HEADER_BYTES + WPMEC_CRC_BYTES) {
        return;
    }
    size_t body_bytes = length - WPMEC_CRC_BYTES, field_bytes = body_bytes - WPMEC_HEADER_BYTES;
    const uint8_t *cursor = deframer.frame, *crc = cursor + body_bytes;
    uint8_t version = *cursor++;
    uint8_t kind = *cursor++;
    uint32_t address = wpmec_take(&cursor, 2);
    uint32_t run_id = wpmec_take(&cursor, 4);
    if (version != WPMEC_VERSION || address != uplink.address
        || wpmec_take(&crc, WPMEC_CRC_BYTES) != wpmec_crc16(deframer.frame, body_bytes)) {
        return;
    }
    bool of_this_run = in_run && run_id == uplink.run_id;
    if (kind == WPMEC_PING && field_bytes == 4) {
        answer_ping(run_id, cursor);
    } else if (of_this_run && kind == WPMEC_SCHEDULE && field_bytes == 4 + WPMEC_SCHEDULE_BYTES) {
        accept_schedule(cursor);
    } else if (of_this_run && kind == WPMEC_PROBES && field_bytes == 4 + WPMEC_PROBES_BYTES) {
        accept_probes(cursor);
    } else if (of_this_run && kind == WPMEC_RESULT && field_bytes == 4 + WPMEC_FEATURES_BYTES) {
        keep_result(cursor);
    }
}

/* Of two steps that are due together. A reading cannot wait. Otherwise, a block may start just as
 * the one before it ends, which then goes first. */
static bool goes_first(const wpmec_job *job, uint8_t step, const wpmec_job *rival,
                       uint8_t rival_step)
{
    if (step == WPMEC_TAKE_READING || rival_step == WPMEC_TAKE_READING) {
        return step == WPMEC_TAKE_READING;
    }
    return job->schedule.block < rival->schedule.block;
}

uint32_t wpmec_node_step(void)
{
    uint32_t now_us = wpmec_port_now_us();
    int64_t soonest_us = WPMEC_NOTHING_DUE;
    wpmec_job *next = NULL;
    uint8_t next_step = 0;
    for (wpmec_job *job = jobs; job < jobs + MAX_JOBS; job++) {
        int64_t wait_us;
        if (!job->steps_left) {
            continue;
        }
        uint8_t step = wpmec_job_next(job, now_us, &wait_us);
        if (!next || wait_us < soonest_us
            || (wait_us == soonest_us && goes_first(job, step, next, next_step))) {
            soonest_us = wait_us;
            next = job;
            next_step = step;
        }
    }
    if (soonest_us > 0) {
        return (uint32_t)soonest_us;
    }
    wpmec_job_step(next, &uplink, next_step, (uint32_t)-soonest_us);
    return 0;
}

void wpmec_node_compute(void)
{
    for (wpmec_job *job = jobs; job < jobs + MAX_JOBS; job++) {
        wpmec_job_compute(job);
    }
}

uint32_t wpmec_node_bytes_left(void)
{
    for (wpmec_job *job = jobs; job < jobs + MAX_JOBS; job++) {
        if (job->computing) {
            return wpmec_job_bytes_left(job);
        }
    }
    return 0;
}

uint32_t wpmec_node_poll(void)
{
    uint32_t wait_us = wpmec_node_step();
    if (!wait_us || !wpmec_node_bytes_left()) {
        return wait_us;
    }
    wpmec_node_compute();
    return 0;
}
