#include "trcal/drift.h"

trc_reading_t trc_coupling_ratio(trc_reading_t after, trc_reading_t before)
{
    int32_t gain = (int32_t)after.value.gain_q8db - before.value.gain_q8db;
    after.value.gain_q8db = (int16_t)(gain > INT16_MAX   ? INT16_MAX
                                      : gain < INT16_MIN ? INT16_MIN
                                                         : gain);
    after.value.phase_bam = (uint16_t)(after.value.phase_bam - before.value.phase_bam);
    after.flags |= before.flags;
    return after;
}

#define USABLE_Q8DB (12 * TRC_DB) /* noise alone passes this once in ten million readings */
#define CLEAR_Q8DB (20 * TRC_DB)

trc_drift_pair_t trc_drift_pair(uint16_t tx, uint16_t rx, trc_reading_t after, trc_reading_t before,
                                int16_t noise_q8db)
{
    trc_reading_t ratio = trc_coupling_ratio(after, before);
    int32_t now = (int32_t)after.value.gain_q8db - noise_q8db;
    int32_t then = (int32_t)before.value.gain_q8db - noise_q8db;
    int32_t margin = now < then ? now : then;
    uint32_t weight = 0;
    trc_drift_pair_t pair;

    pair.tx = tx;
    pair.rx = rx;
    pair.ratio = ratio.value;
    pair.flags = 0;
    if (ratio.flags == 0) {
        for (; margin >= USABLE_Q8DB && weight < 256; margin -= 3 * TRC_DB)
            weight = weight ? 2 * weight : 1;
        if (then >= CLEAR_Q8DB && now < USABLE_Q8DB)
            pair.flags = TRC_PAIR_FADED;
    }
    pair.weight = (uint8_t)(weight > 255 ? 255 : weight);
    return pair;
}
