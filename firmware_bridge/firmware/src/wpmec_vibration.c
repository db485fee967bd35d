#include "wpmec_vibration.h"

#include "wpmec_wire.h"

#define SAMPLES_PER_TURN 32u
#define QUARTER_TURN (SAMPLES_PER_TURN / 4)

static int32_t sine(uint32_t step)
{
    static const int8_t half_turn[SAMPLES_PER_TURN / 2] = {
        0, 25, 49, 71, 90, 106, 117, 125, 127, 125, 117, 106, 90, 71, 49, 25,
    };
    int32_t size = half_turn[step % sizeof half_turn];
    return step % SAMPLES_PER_TURN < sizeof half_turn ? size : -size;
}

int16_t wpmec_sample(uint32_t seed, uint32_t index)
{
    uint32_t hashed = (index + seed) * UINT32_C(0x9E3779B1);
    hashed = (hashed ^ hashed >> 15) * UINT32_C(0x85EBCA6B);
    int32_t imbalance = (int32_t)(1 + (seed & 7)) * sine(index);
    int32_t misalignment = (int32_t)(seed >> 3 & 3) * sine(2 * index);
    return (int16_t)(imbalance + misalignment + (int32_t)(hashed >> 24) - 128);
}

void wpmec_features_clear(wpmec_features *features)
{
    features->samples = 0;
    features->lowest = INT16_MAX;
    features->highest = INT16_MIN;
    for (uint8_t sum = 0; sum < WPMEC_SUMS; sum++) {
        features->sums[sum] = 0;
    }
}

static void widen(wpmec_features *features, int16_t lowest, int16_t highest)
{
    if (lowest < features->lowest) {
        features->lowest = lowest;
    }
    if (highest > features->highest) {
        features->highest = highest;
    }
}

void wpmec_features_add(wpmec_features *features, uint32_t seed, uint32_t index)
{
    int16_t sample = wpmec_sample(seed, index);
    const int32_t weights[WPMEC_SUMS] = {
        1,
        sample,
        sine(index + QUARTER_TURN),
        sine(index),
        sine(2 * index + QUARTER_TURN),
        sine(2 * index),
    };
    features->samples++;
    widen(features, sample, sample);
    for (uint8_t sum = 0; sum < WPMEC_SUMS; sum++) {
        features->sums[sum] += (uint64_t)(weights[sum] * sample);
    }
}

void wpmec_features_merge(wpmec_features *features, const uint8_t *result)
{
    features->samples += wpmec_take(&result, 4);
    int16_t lowest = (int16_t)wpmec_take_signed(&result, 2);
    widen(features, lowest, (int16_t)wpmec_take_signed(&result, 2));
    for (uint8_t sum = 0; sum < WPMEC_SUMS; sum++) {
        features->sums[sum] += wpmec_take64(&result);
    }
}

void wpmec_features_put(uint8_t **cursor, const wpmec_features *features)
{
    wpmec_put(cursor, features->samples, 4);
    wpmec_put(cursor, (uint16_t)features->lowest, 2);
    wpmec_put(cursor, (uint16_t)features->highest, 2);
    for (uint8_t sum = 0; sum < WPMEC_SUMS; sum++) {
        wpmec_put64(cursor, features->sums[sum]);
    }
}
