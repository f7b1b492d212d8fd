/* Drift since a baseline, from mutual-coupling readings. */
#ifndef TRCAL_DRIFT_H
#define TRCAL_DRIFT_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Returns after / before. The gain stops at the ends of its range, and the flags of both readings
 * are kept. */
trc_reading_t trc_coupling_ratio(trc_reading_t after, trc_reading_t before);

#ifdef __cplusplus
}
#endif
#endif
