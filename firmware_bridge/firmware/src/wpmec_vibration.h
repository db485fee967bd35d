/* The built-in workload. A sample needs only its index, so a task of any size needs no RAM. */
#ifndef WPMEC_VIBRATION_H
#define WPMEC_VIBRATION_H

#include <stdint.h>

#define WPMEC_WORKLOAD_NAME "vibration"
#define WPMEC_SAMPLE_BYTES 2u
#define WPMEC_FEATURES_BYTES 56u
#define WPMEC_SUMS 6u

/* The sums are two's complement held unsigned, so that no Result can cause an overflow. */
typedef struct {
    uint64_t sums[WPMEC_SUMS];
    uint32_t samples;
    int16_t lowest;
    int16_t highest;
} wpmec_features;

int16_t wpmec_sample(uint32_t seed, uint32_t index);

void wpmec_features_clear(wpmec_features *features);

/* Take in the task's sample at `index`. */
void wpmec_features_add(wpmec_features *features, uint32_t seed, uint32_t index);

/* Take in another share's result, of WPMEC_FEATURES_BYTES. */
void wpmec_features_merge(wpmec_features *features, const uint8_t *result);

void wpmec_features_put(uint8_t **cursor, const wpmec_features *features);

#endif
