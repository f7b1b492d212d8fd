#include "drift_batch.h"

void trc_host_drift_pairs(trc_drift_pair_t *pairs, const trc_reading_t *after,
                          const trc_reading_t *before, uint32_t count, int16_t noise_q8db)
{
    for (uint32_t i = 0; i < count; i++)
        pairs[i] = trc_drift_pair(pairs[i].tx, pairs[i].rx, after[i], before[i], noise_q8db);
}
