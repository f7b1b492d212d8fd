/* What the two halves of the drift fit share. Private to the core.
 *
 * A node is one direction of one element: 2 * element + side, where side is TRC_PATH_RX or
 * TRC_PATH_TX. Each pair joins a node of one side to a node of the other. Gain and phase are two
 * channels that the same code solves in turn, both as numbers that wrap at 16 bits. */
#ifndef TRCAL_DRIFT_SOLVE_H
#define TRCAL_DRIFT_SOLVE_H

#include "trcal/drift.h"

enum { GAIN, PHASE };

typedef struct {
    trc_drift_pair_t *pairs;
    trc_drift_pair_t *end;
    trc_drift_work_t *work;
    trc_drift_t *drift;
    uint32_t nodes;
} problem_t;

static inline uint32_t node_of(const trc_drift_pair_t *pair, uint32_t side)
{
    return 2u * (side ? pair->tx : pair->rx) + side;
}

static inline uint16_t channel_of(const trc_polar_t *value, int channel)
{
    return channel == PHASE ? value->phase_bam : (uint16_t)value->gain_q8db;
}

static inline void set_channel(trc_polar_t *value, int channel, uint32_t to)
{
    if (channel == PHASE)
        value->phase_bam = (uint16_t)to;
    else
        value->gain_q8db = (int16_t)to;
}

/* The size of a difference that wraps at 16 bits. */
static inline uint32_t distance(int32_t difference)
{
    int32_t wrapped = (int16_t)difference;
    return (uint32_t)(wrapped < 0 ? -wrapped : wrapped);
}

/* Fits the pairs marked TRC_PAIR_USED, and takes that mark from outliers. On entry every node is
 * dead or unobserved. On return a node that has a used pair is TRC_DRIFT_OK, its change is known
 * up to one constant for each group of joined nodes, and its work.value names that group. */
trc_status_t trc_drift_solve(const problem_t *problem);

#endif
