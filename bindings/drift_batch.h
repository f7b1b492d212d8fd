/* A loop around trc_drift_pair(), so that the host pays for one call. */
#ifndef TRCAL_DRIFT_BATCH_H
#define TRCAL_DRIFT_BATCH_H

#include "trcal/drift.h"

/* Completes pairs whose `tx` and `rx` are already set. */
void trc_host_drift_pairs(trc_drift_pair_t *pairs, const trc_reading_t *after,
                          const trc_reading_t *before, uint32_t count, int16_t noise_q8db);

#endif
