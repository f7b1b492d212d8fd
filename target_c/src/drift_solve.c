/* Least squares over the pairs, with no matrix: every step is a pass along the list of pairs. */
#include "drift_solve.h"

#define MAX_ROUNDS 8
#define GAIN_TO_BAM 5 /* 1/256 dB is as large an error as 4.7 binary angles */
#define AGREE_BAM 8192
#define OUTLIER_MEANS 5       /* times the mean misfit, which is about 5.5 standard deviations */
#define SMALLEST_OUTLIER 1024 /* a misfit of 0.4 degrees at full weight */

static void clear_sums(const problem_t *p)
{
    for (uint32_t node = 0; node < p->nodes; node++) {
        p->work[node].sum = 0;
        p->work[node].weight = 0;
    }
}

static uint32_t root_of(trc_drift_work_t *work, uint32_t node)
{
    while (work[node].value != node)
        node = work[node].value = work[work[node].value].value;
    return node;
}

/* Leaves in each node's value the lowest node of its group, and in its weight whether any pair
 * touches it. */
static void find_groups(const problem_t *p)
{
    clear_sums(p);
    for (uint32_t node = 0; node < p->nodes; node++)
        p->work[node].value = node;
    for (const trc_drift_pair_t *pair = p->pairs; pair != p->end; pair++) {
        if (pair->flags & TRC_PAIR_USED) {
            uint32_t rx = node_of(pair, TRC_PATH_RX), tx = node_of(pair, TRC_PATH_TX);
            p->work[rx].weight = p->work[tx].weight = 1;
            rx = root_of(p->work, rx);
            tx = root_of(p->work, tx);
            p->work[rx > tx ? rx : tx].value = rx > tx ? tx : rx;
        }
    }
    for (uint32_t node = 0; node < p->nodes; node++)
        p->work[node].value = root_of(p->work, node);
}

/* What is left of a pair's ratio after the changes of its two nodes. Returns its size. */
static uint32_t misfit(const problem_t *p, const trc_drift_pair_t *pair, trc_polar_t *left)
{
    const trc_polar_t *rx = &p->drift[node_of(pair, TRC_PATH_RX)].change;
    const trc_polar_t *tx = &p->drift[node_of(pair, TRC_PATH_TX)].change;
    left->gain_q8db = (int16_t)(pair->ratio.gain_q8db - rx->gain_q8db - tx->gain_q8db);
    left->phase_bam = (uint16_t)(pair->ratio.phase_bam - rx->phase_bam - tx->phase_bam);
    return GAIN_TO_BAM * distance(left->gain_q8db) + distance(left->phase_bam);
}

/* Gives each node of a side the value that most of its known partners imply (a Boyer-Moore vote).
 * Those that win by `lead` become known. Returns whether any did. */
static bool vote(const problem_t *p, uint32_t side, uint32_t lead)
{
    bool grew = false;
    clear_sums(p);
    for (const trc_drift_pair_t *pair = p->pairs; pair != p->end; pair++) {
        if (!(pair->flags & TRC_PAIR_USED) ||
            p->drift[node_of(pair, side ^ 1)].status != TRC_DRIFT_OK)
            continue;
        trc_drift_work_t *tally = &p->work[node_of(pair, side)];
        trc_polar_t *change = &p->drift[node_of(pair, side)].change, left;
        int shift = tally->weight != 0; /* a first vote sets the value, and a later one averages */
        tally->sum = 1;
        if (misfit(p, pair, &left) > AGREE_BAM && shift) {
            tally->weight--;
            continue;
        }
        tally->weight++;
        change->gain_q8db = (int16_t)(change->gain_q8db + (left.gain_q8db >> shift));
        change->phase_bam = (uint16_t)(change->phase_bam + ((int16_t)left.phase_bam >> shift));
    }
    for (uint32_t node = side; node < p->nodes; node += 2) {
        if (p->work[node].sum && p->work[node].weight >= lead &&
            p->drift[node].status != TRC_DRIFT_OK) {
            p->drift[node].status = TRC_DRIFT_OK;
            grew = true;
        }
    }
    return grew;
}

/* Spreads rough values from one node of each group, which settles every whole turn of phase.
 * Returns the number of steps, a measure of the array's width. */
static uint32_t grow(const problem_t *p)
{
    uint32_t steps = 0;
    find_groups(p);
    for (uint32_t node = 0; node < p->nodes; node++) {
        if (p->drift[node].status != TRC_DRIFT_DEAD)
            p->drift[node].status =
                p->work[node].value == node ? TRC_DRIFT_OK : TRC_DRIFT_UNOBSERVED;
    }
    /* One vote is believed only when neither side can grow on two. */
    for (uint32_t side = 0, idle = 0; idle < 4; side ^= 1) {
        idle = vote(p, side, idle < 2 ? 2 : 0) ? 0 : idle + 1;
        steps += idle == 0;
    }
    return steps;
}

/* sum / weight by a 32-bit division. The quotient is known to fit. */
static int32_t mean(int64_t sum, uint32_t weight)
{
    uint64_t size = (uint64_t)(sum < 0 ? -sum : sum);
    uint32_t scale = 1;
    for (; size >> 32; size >>= 1)
        scale *= 2;
    scale *= (uint32_t)size / weight;
    return (int32_t)(sum < 0 ? 0u - scale : scale);
}

/* Moves one side towards its best values, and `extra_q8` / 256 as far again. Values carry 16 bits
 * of fraction, without which a wide array would stall short of the answer. Returns the bits of
 * all the steps' sizes, ORed. */
static uint32_t sweep(const problem_t *p, int channel, uint32_t side, int32_t extra_q8)
{
    uint32_t moved = 0;
    clear_sums(p);
    for (const trc_drift_pair_t *pair = p->pairs; pair != p->end; pair++) {
        if (pair->flags & TRC_PAIR_USED) {
            trc_drift_work_t *own = &p->work[node_of(pair, side)];
            int32_t left = (int32_t)(((uint32_t)channel_of(&pair->ratio, channel) << 16) -
                                     own->value - p->work[node_of(pair, side ^ 1)].value);
            /* Two short products are far quicker than one of 64 bits on a small core. */
            own->sum += (int64_t)((left >> 16) * pair->weight) * 65536 +
                        (int32_t)(uint16_t)left * pair->weight;
            own->weight += pair->weight;
        }
    }
    for (uint32_t node = side; node < p->nodes; node += 2) {
        trc_drift_work_t *own = &p->work[node];
        if (own->weight) {
            int32_t step = mean(own->sum, own->weight);
            int32_t extra = (step >> 8) * extra_q8 + (((step & 255) * extra_q8) >> 8);
            own->value += (uint32_t)step + (uint32_t)extra;
            moved |= (uint32_t)(step < 0 ? ~step : step);
        }
    }
    return moved;
}

/* Successive over-relaxation. The best factor for a lattice follows from its width. */
static bool relax(const problem_t *p, int channel, uint32_t width)
{
    int32_t extra_q8 = 255 - (int32_t)(2040 / (width + 8));
    uint32_t settled = 16 + 32768 / (width + 8), sweeps = 2000 + 40 * width, moved;
    for (uint32_t node = 0; node < p->nodes; node++)
        p->work[node].value = (uint32_t)channel_of(&p->drift[node].change, channel) << 16;
    do {
        moved = sweep(p, channel, TRC_PATH_RX, extra_q8);
        moved |= sweep(p, channel, TRC_PATH_TX, extra_q8);
    } while (moved > settled && --sweeps);
    for (uint32_t node = 0; node < p->nodes; node++)
        set_channel(&p->drift[node].change, channel, (p->work[node].value + 32768) >> 16);
    return sweeps != 0;
}

/* A pair's misfit in proportion to its expected noise. */
static uint32_t surprise(const problem_t *p, const trc_drift_pair_t *pair)
{
    trc_polar_t left;
    uint32_t root = 1;
    while ((root + 1) * (root + 1) <= pair->weight)
        root++;
    return misfit(p, pair, &left) * root;
}

/* Drops the worst outliers only, since they also spoil the fit of the good pairs around them.
 * Returns whether there were any. */
static bool drop_outliers(const problem_t *p)
{
    int64_t sum = 0;
    uint32_t count = 0, worst = 0, limit;
    for (const trc_drift_pair_t *pair = p->pairs; pair != p->end; pair++) {
        if (pair->flags & TRC_PAIR_USED) {
            uint32_t size = surprise(p, pair);
            worst = size > worst ? size : worst;
            sum += size;
            count++;
        }
    }
    if (worst <= SMALLEST_OUTLIER)
        return false;
    limit = OUTLIER_MEANS * (uint32_t)mean(sum, count);
    if (worst <= limit)
        return false;
    limit = worst / 2 > limit ? worst / 2 : limit;
    for (trc_drift_pair_t *pair = p->pairs; pair != p->end; pair++) {
        if ((pair->flags & TRC_PAIR_USED) && surprise(p, pair) > limit)
            pair->flags ^= TRC_PAIR_USED | TRC_PAIR_OUTLIER;
    }
    return true;
}

trc_status_t trc_drift_solve(const problem_t *problem)
{
    uint32_t round = 0;
    bool settled;
    do {
        uint32_t width = grow(problem);
        settled = relax(problem, GAIN, width) && relax(problem, PHASE, width);
    } while (round++ < MAX_ROUNDS && drop_outliers(problem));

    find_groups(problem);
    for (uint32_t node = 0; node < problem->nodes; node++) {
        if (!problem->work[node].weight && problem->drift[node].status == TRC_DRIFT_OK)
            problem->drift[node].status = TRC_DRIFT_UNOBSERVED;
    }
    return settled ? TRC_OK : TRC_ERR_NO_SOLUTION;
}
