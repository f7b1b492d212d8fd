/* Around the fit: the screen for dead elements before it, the reference and the limits after. */
#include "drift_solve.h"

#include <string.h>

/* Returns 1 if a pair is heard, -1 if it is lost, and 0 if it says neither. */
static int evidence(const trc_drift_pair_t *pair, int32_t dead_q8db)
{
    if (pair->flags & TRC_PAIR_FADED)
        return -1;
    if (pair->weight == 0)
        return 0;
    return pair->ratio.gain_q8db <= -dead_q8db ? -1 : 1;
}

/* Marks the dead nodes, and the pairs that are fit to use. */
static void screen(const problem_t *p, int32_t dead_q8db)
{
    trc_drift_pair_t *pair;
    memset(p->work, 0, p->nodes * sizeof *p->work);
    for (pair = p->pairs; pair != p->end; pair++) {
        if (evidence(pair, dead_q8db) > 0)
            p->work[node_of(pair, 0)].weight = p->work[node_of(pair, 1)].weight = 1;
    }
    /* Only a partner that is heard somewhere can bear witness. */
    for (pair = p->pairs; pair != p->end; pair++) {
        for (uint32_t side = 0; side < 2; side++) {
            if (p->work[node_of(pair, side ^ 1)].weight)
                p->work[node_of(pair, side)].value += (uint32_t)evidence(pair, dead_q8db);
        }
    }
    memset(p->drift, 0, p->nodes * sizeof *p->drift);
    for (uint32_t node = 0; node < p->nodes; node++) {
        bool dead = (int32_t)p->work[node].value < 0;
        p->drift[node].status = dead ? TRC_DRIFT_DEAD : TRC_DRIFT_UNOBSERVED;
        p->work[node].weight &= !dead;
    }
    for (pair = p->pairs; pair != p->end; pair++) {
        pair->flags &= TRC_PAIR_FADED;
        if (pair->weight && p->work[node_of(pair, 0)].weight && p->work[node_of(pair, 1)].weight)
            pair->flags |= TRC_PAIR_USED;
    }
}

static bool in_group(const problem_t *p, uint32_t node, uint32_t group)
{
    return node < p->nodes && p->drift[node].status == TRC_DRIFT_OK && p->work[node].value == group;
}

/* The group that a side's results come from: the reference's, or else the largest. */
static uint32_t main_group(const problem_t *p, uint32_t side, uint32_t reference)
{
    uint32_t best = 0, node = 2 * reference + side;
    if (node < p->nodes && p->drift[node].status == TRC_DRIFT_OK)
        return p->work[node].value;
    for (node = 0; node < p->nodes; node++)
        p->work[node].weight = 0;
    for (node = side; node < p->nodes; node += 2)
        p->work[p->work[node].value].weight += p->drift[node].status == TRC_DRIFT_OK;
    for (node = 0; node < p->nodes; node++)
        best = p->work[node].weight > p->work[best].weight ? node : best;
    return best;
}

/* The point of the circle that is nearest to all the values. Its cost has one minimum near a
 * cluster, so eight trials and then ever smaller steps find it. Of equally good gains the
 * highest is taken, so that a loss of half the array shows as one. */
static uint16_t median(const problem_t *p, uint32_t side, uint32_t group, int channel)
{
    uint32_t least = UINT32_MAX;
    int32_t best = 0;
    for (int32_t step = 8192, reach = 4; step; step /= 2, reach = 1) {
        int32_t centre = best;
        for (int32_t trial = centre - reach * step; trial <= centre + reach * step; trial += step) {
            uint32_t cost = 0;
            for (uint32_t node = side; node < p->nodes; node += 2) {
                if (in_group(p, node, group))
                    cost += distance(channel_of(&p->drift[node].change, channel) - trial);
            }
            if (cost < least || (cost == least && channel == GAIN)) {
                least = cost;
                best = trial;
            }
        }
    }
    return (uint16_t)best;
}

static uint16_t origin(const problem_t *p, uint32_t side, uint32_t group, uint32_t reference,
                       int channel)
{
    uint32_t node = 2 * reference + side;
    return in_group(p, node, group) ? channel_of(&p->drift[node].change, channel)
                                    : median(p, side, group, channel);
}

static uint8_t judge(const trc_drift_config_t *config, const trc_polar_t *change)
{
    if (change->gain_q8db <= -(int32_t)config->dead_q8db)
        return TRC_DRIFT_DEAD;
    if (change->gain_q8db <= -(int32_t)config->weak_q8db)
        return TRC_DRIFT_WEAK;
    if (distance(change->gain_q8db) > config->gain_limit_q8db ||
        distance(change->phase_bam) > config->phase_limit_bam)
        return TRC_DRIFT_DRIFT;
    return TRC_DRIFT_OK;
}

trc_status_t trc_drift_fit(const trc_drift_config_t *config, trc_drift_pair_t *pairs,
                           uint32_t count, trc_drift_work_t *work, trc_drift_t *drift,
                           trc_polar_t *common)
{
    const problem_t p = {pairs, pairs + count, work, drift, 2u * config->elements};
    const uint32_t reference = config->reference;
    uint32_t group[2];
    trc_status_t status;

    if (p.nodes == 0 || (reference != TRC_DRIFT_MEDIAN && reference >= config->elements))
        return TRC_ERR_ARGUMENT;
    for (const trc_drift_pair_t *pair = pairs; pair != p.end; pair++) {
        if (pair->tx >= config->elements || pair->rx >= config->elements)
            return TRC_ERR_ARGUMENT;
    }
    screen(&p, config->dead_q8db);
    status = trc_drift_solve(&p);

    for (uint32_t side = 0; side < 2; side++)
        group[side] = main_group(&p, side, reference);
    for (int channel = GAIN; channel <= PHASE; channel++) {
        uint32_t total = origin(&p, TRC_PATH_TX, group[TRC_PATH_RX], reference, channel);
        for (uint32_t side = 0; side < 2; side++) {
            uint32_t offset = origin(&p, side, group[side], reference, channel);
            total += side == TRC_PATH_RX ? offset : 0;
            for (uint32_t node = side; node < p.nodes; node += 2)
                set_channel(&drift[node].change, channel,
                            channel_of(&drift[node].change, channel) - offset);
        }
        set_channel(common, channel, total);
    }
    for (uint32_t node = 0; node < p.nodes; node++) {
        trc_drift_t *result = &drift[node];
        if (in_group(&p, node, group[node & 1]))
            result->status = judge(config, &result->change);
        else if (result->status != TRC_DRIFT_DEAD)
            result->status = TRC_DRIFT_UNOBSERVED;
        if (result->status >= TRC_DRIFT_DEAD)
            memset(&result->change, 0, sizeof result->change);
    }
    return status;
}
