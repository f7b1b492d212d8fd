/* The compact and classic lookups. A level is an attenuation in q8db plus LEVEL_BIAS. */
#include "table_private.h"

typedef const trc_tuned_state_t *state_t;

static state_t nearest_gain(const trc_tuned_control_t *control, int32_t level)
{
    int32_t key = level - control->origin;
    if (key < 0)
        key = 0;
    if (key > control->span)
        key = control->span;
    state_t state = control->states + control->buckets[key >> control->shift];
    while (state->edge < key)
        state++;
    return state;
}

static state_t nearest_phase(const trc_tuned_control_t *control, uint32_t phase)
{
    uint32_t key = (uint16_t)(phase - control->origin);
    state_t state = control->states + control->buckets[key >> control->shift];
    while (state->edge < key)
        state++;
    return state;
}

/* Whether no gain state is near `level`. A part without the control is judged by the request. */
static bool gain_is_short(const trc_tuned_t *tuned, int32_t level)
{
    return !(tuned->lacks & NO_GAIN_CONTROL) &&
           BEYOND(level - nearest_gain(&tuned->gain, level)->level, tuned->gain_tolerance);
}

static bool phase_is_short(const trc_tuned_t *tuned, uint32_t phase)
{
    int32_t error = (int16_t)(phase - nearest_phase(&tuned->phase, phase)->phase_bam);
    return !(tuned->lacks & NO_PHASE_CONTROL) && BEYOND(error, tuned->phase_tolerance);
}

/* Weighs one gain state with the phase state `shift`. As a loop or a function this would cost a
 * Cortex-M0 another 60 instructions a lookup. */
#define TRY_GAIN(state)                                                                            \
    do {                                                                                           \
        uint32_t y =                                                                               \
            (uint32_t)(((int16_t)(phase_left - (state)->phase_bam) * weight) >> WEIGHT_SHIFT);     \
        uint32_t x = (uint32_t)(level_left - (state)->level);                                      \
        uint32_t cost = x * x + y * y;                                                             \
        if (cost < least) {                                                                        \
            least = cost;                                                                          \
            best_gain = (state);                                                                   \
            best_shift = shift;                                                                    \
        }                                                                                          \
    } while (0)

/* The same search with more neighbours on each side. `best` is a gain state and a phase state. */
static void search_wide(const trc_tuned_t *tuned, int32_t level, uint32_t phase, uint32_t least,
                        state_t best[2])
{
    state_t best_gain = best[0], best_shift = best[1], shift = best_shift;
    state_t shifts = tuned->phase.states, gains = tuned->gain.states;
    int32_t weight = tuned->phase_weight, width = tuned->gain_width;
    for (uint32_t back = tuned->phase_width; back; back--)
        shift = (shift == shifts ? shift + tuned->phase.count : shift) - 1;
    for (uint32_t left = 2u * tuned->phase_width + 1; left; left--) {
        int32_t level_left = level - shift->level;
        uint32_t phase_left = phase - shift->phase_bam;
        int32_t middle = (int32_t)(nearest_gain(&tuned->gain, level_left) - gains);
        state_t last =
            gains + (middle + width < tuned->gain.count ? middle + width : tuned->gain.count - 1);
        for (state_t gain = gains + (middle > width ? middle - width : 0); gain <= last; gain++)
            TRY_GAIN(gain);
        if (++shift == shifts + tuned->phase.count)
            shift = shifts;
    }
    best[0] = best_gain;
    best[1] = best_shift;
}

uint32_t trc_lookup_compact(const trc_tuned_t *tuned, int32_t level, uint32_t phase,
                            trc_codes_t *codes)
{
    state_t gain = nearest_gain(&tuned->gain, level);
    state_t centre = nearest_phase(&tuned->phase, phase - gain->phase_bam);
    level += LEVEL_BIAS; /* to cancel that of a phase state */
    gain = nearest_gain(&tuned->gain, level - centre->level);
    centre = nearest_phase(&tuned->phase, phase - gain->phase_bam);

    /* A phase-only table has no weight, and keeps the nearest phase. */
    state_t best_gain = gain, best_shift = centre;
    int32_t weight = tuned->phase_weight;
    uint32_t least = weight ? UINT32_MAX : 0;
    if (tuned->wide) {
        state_t best[2] = {gain, centre};
        search_wide(tuned, level, phase, least, best);
        best_gain = best[0];
        best_shift = best[1];
    } else {
        for (state_t shift = centre - 1; shift <= centre + 1; shift++) {
            int32_t level_left = level - shift->level;
            uint32_t phase_left = phase - shift->phase_bam;
            gain = nearest_gain(&tuned->gain, level_left);
            TRY_GAIN(gain - 1);
            TRY_GAIN(gain);
            TRY_GAIN(gain + 1);
        }
    }
    codes->gain_code = best_gain->code;
    codes->phase_code = best_shift->code;

    /* An error that was accepted to lessen the other control's is no saturation. */
    level -= best_shift->level;
    phase -= best_gain->phase_bam;
    return (BEYOND(level - best_gain->level, tuned->gain_tolerance) &&
            gain_is_short(tuned, level)) ||
           (BEYOND((int16_t)(phase - best_shift->phase_bam), tuned->phase_tolerance) &&
            phase_is_short(tuned, phase));
}

static int32_t magnitude(int32_t value)
{
    return value < 0 ? -value : value;
}

uint32_t trc_lookup_classic(const trc_tuned_t *tuned, int32_t level, uint32_t phase,
                            trc_codes_t *codes)
{
    state_t first = tuned->gain.states, gain = first;
    state_t shift = nearest_phase(&tuned->phase, phase);
    int32_t loss = shift->level - LEVEL_BIAS;

    /* The compensation is the number of codes that attenuate as much as the phase state does. */
    int32_t steps = nearest_gain(&tuned->gain, first->level + magnitude(loss))->code - first->code;
    int32_t code = nearest_gain(&tuned->gain, level)->code + (loss < 0 ? steps : -steps);
    for (state_t state = first; state < first + tuned->gain.count; state++)
        if (magnitude(state->code - code) < magnitude(gain->code - code))
            gain = state;
    codes->gain_code = gain->code;
    codes->phase_code = shift->code;

    /* The scheme's own errors are no saturation: only a request that no code is near is. */
    return gain_is_short(tuned, level - loss) || phase_is_short(tuned, phase);
}
