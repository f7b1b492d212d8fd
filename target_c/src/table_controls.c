/* Sorts and indexes each control's states at an operating point, so that a lookup finds the state
 * nearest to any attenuation or phase in a few steps. */
#include "bytes.h"
#include "table_private.h"

/* Shell's sort on `edge`, then on `code`. States mostly come in order, or in reverse order. */
static void sort_states(trc_tuned_state_t *states, uint32_t count)
{
    uint32_t gap = 1;
    while (gap * 16 < count)
        gap = gap * 4 + 1;
    for (; gap; gap >>= 2) {
        for (uint32_t i = gap; i < count; i++) {
            for (trc_tuned_state_t *at = states + i; at >= states + gap; at -= gap) {
                trc_tuned_state_t *before = at - gap;
                if (before->edge < at->edge ||
                    (before->edge == at->edge && before->code <= at->code))
                    break;
                trc_tuned_state_t held = *before;
                *before = *at;
                *at = held;
            }
        }
    }
}

/* Turns the sorted keys in `edge` into the edges between states, and fills the buckets. */
static void index_states(trc_tuned_control_t *control, trc_tuned_state_t *states, bool circular)
{
    uint32_t count = control->count, last = count - 1;
    uint32_t origin = states[0].edge, span = states[last].edge - origin, shift = 0;
    if (circular) {
        /* The circle is cut half way between the last state and the first. */
        origin -= (0xFFFFu - span) >> 1;
        span = 0xFFFFu;
    }
    for (uint32_t i = 0; i < last; i++)
        states[i].edge =
            (uint16_t)((((uint32_t)states[i].edge + states[i + 1].edge) >> 1) - origin);
    states[last].edge = 0xFFFFu;

    /* Every state gets a neighbour on both sides. */
    states[-1] = states[circular ? last : 0];
    states[count] = states[circular ? 0 : last];

    while (span >> shift >= 2 * count)
        shift++;
    uint16_t *buckets = (uint16_t *)(states + count + 1);
    for (uint32_t bucket = 0, i = 0; bucket <= span >> shift; bucket++) {
        while (states[i].edge < bucket << shift)
            i++;
        buckets[bucket] = (uint16_t)i;
    }
    control->states = states;
    control->buckets = buckets;
    control->origin = (uint16_t)origin;
    control->span = (uint16_t)span;
    control->shift = (uint16_t)shift;
}

void trc_table_tune_controls(trc_tuned_t *tuned, const table_path_t *path,
                             const table_blend_t *blend, void *work)
{
    const uint8_t *run = path->runs;
    uint32_t at = OFFSET_SIZE;
    for (uint32_t is_phase = 0; is_phase < 2; is_phase++) {
        trc_tuned_control_t *control = is_phase ? &tuned->phase : &tuned->gain;
        trc_tuned_state_t *states = (trc_tuned_state_t *)work + 1, *state = states;
        for (uint32_t runs = path->field[FIELD_GAIN_RUNS + is_phase]; runs; runs--) {
            uint32_t code = load_u16(run), step = load_u16(run + 2);
            for (uint32_t left = load_u16(run + 4); left; left--) {
                state->level = trc_table_blend(blend, at) ^ (uint16_t)LEVEL_BIAS;
                state->phase_bam = trc_table_blend(blend, at + 2);
                state->code = (uint16_t)code;
                state->edge = is_phase ? state->phase_bam : state->level;
                state++;
                code += step;
                at += EFFECT_SIZE;
            }
            run += RUN_SIZE;
        }
        control->count = path->field[FIELD_GAIN_CODES + is_phase];
        sort_states(states, control->count);
        index_states(control, states, is_phase != 0);
        work = (uint8_t *)work + TRC_TABLE_WORK_SIZE(control->count, control->count) / 2;
    }
}
