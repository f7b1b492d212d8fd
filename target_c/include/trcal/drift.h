/* Drift since a baseline, from mutual-coupling readings.
 *
 * A reading is k_rx * C * k_tx. Its ratio to the same reading in a baseline has lost the coupling
 * C, and is the change of one receiver times the change of one transmitter. A controller checks
 * itself in three steps:
 *
 *   1. Read the noise floor and each pair with trc_controller_couple(), at the baseline's codes.
 *   2. Pass each reading and its baseline through trc_drift_pair().
 *   3. Call trc_drift_fit().
 *
 * The change includes whatever temperature has done to the modules, which their tables already
 * correct. Compare scans at like temperatures, or allow for it, before acting on the result. */
#ifndef TRCAL_DRIFT_H
#define TRCAL_DRIFT_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Returns after / before. The gain stops at the ends of its range, and the flags of both readings
 * are kept. */
trc_reading_t trc_coupling_ratio(trc_reading_t after, trc_reading_t before);

#define TRC_PAIR_FADED 1   /* clear of the noise in the baseline, and now lost in it */
#define TRC_PAIR_USED 2    /* written by the fit: the result rests on this pair */
#define TRC_PAIR_OUTLIER 4 /* written by the fit: this pair contradicts the others */

/* What one pair says. A weight of 0 leaves it out of the fit. */
typedef struct {
    uint16_t tx;
    uint16_t rx;
    trc_polar_t ratio;
    uint8_t weight;
    uint8_t flags; /* TRC_PAIR_... */
} trc_drift_pair_t;

/* Takes the ratio of two readings and weighs it. `noise_q8db` is the RMS level of a reading with
 * no transmitter on. The weight is 255 if the weaker reading is 36 dB above that, and halves with
 * each 3 dB less. It is 0 under 12 dB, and for a saturated or missing reading. */
trc_drift_pair_t trc_drift_pair(uint16_t tx, uint16_t rx, trc_reading_t after, trc_reading_t before,
                                int16_t noise_q8db);

#define TRC_DRIFT_OK 0
#define TRC_DRIFT_DRIFT 1      /* past the gain or the phase limit */
#define TRC_DRIFT_WEAK 2       /* down by weak_q8db or more */
#define TRC_DRIFT_DEAD 3       /* down by dead_q8db or more, or lost in the noise */
#define TRC_DRIFT_UNOBSERVED 4 /* no chain of usable pairs ties it to the others */

/* The result for one direction of one element. `change` is zero if dead or unobserved. */
typedef struct {
    trc_polar_t change;
    uint8_t status; /* TRC_DRIFT_... */
} trc_drift_t;

/* Working memory for one direction of one element. Its fields are private. */
typedef struct {
    int64_t sum;
    uint32_t weight;
    uint32_t value;
} trc_drift_work_t;

/* In place of a reference element. */
#define TRC_DRIFT_MEDIAN 0xFFFF

/* The limits are positive. The host's defaults are 0.5 dB, 5 degrees, 6 dB and 25 dB. */
typedef struct {
    uint16_t elements;
    uint16_t reference; /* an element, or TRC_DRIFT_MEDIAN, which also stands in for a dead one */
    uint16_t gain_limit_q8db;
    uint16_t phase_limit_bam;
    uint16_t weak_q8db;
    uint16_t dead_q8db;
} trc_drift_config_t;

/* Screens out dead elements, then fits all the others by weighted least squares, dropping
 * outliers. Phase changes may be of any size.
 *
 * `drift` and `work` have 2 * elements entries each. Element n's receiver is at
 * drift[2 * n + TRC_PATH_RX] and its transmitter at drift[2 * n + TRC_PATH_TX]. Changes are
 * relative to the reference. `common` gets the rest, which is the change of the reference's
 * receiver and transmitter together. Of `pairs`, only the flags are written.
 *
 * An element is dead if most of its pairs with partners that others still hear are lost. One
 * whose partners are all silent is unobserved.
 *
 * Returns TRC_ERR_ARGUMENT if a pair or the reference names no element, and TRC_ERR_NO_SOLUTION
 * if the fit does not settle. The time grows as the number of pairs times the width of the array
 * in elements, and again with each round of outliers (at most 8). Nothing is kept after the call,
 * and no hardware is touched, so it may run at low priority while beams are steered. */
trc_status_t trc_drift_fit(const trc_drift_config_t *config, trc_drift_pair_t *pairs,
                           uint32_t count, trc_drift_work_t *work, trc_drift_t *drift,
                           trc_polar_t *common);

#ifdef __cplusplus
}
#endif
#endif
