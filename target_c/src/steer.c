#include "trcal/steer.h"

#include "bytes.h"
#include "steer_format.h"

#define ONE_Q30 0x40000000

/* 1 kHz / c in turns per micrometre, times 2^70. */
#define TURNS_PER_UM_KHZ 3938029758u

/* One element before scaling, without its steering phase. */
typedef struct {
    int32_t attenuation;
    uint32_t phase;
    bool weak;
} demand_t;

/* Sets the phase slope along one axis, in 2^-40 turn per micrometre and modulo one turn. */
static void set_slope(trc_steering_t *steering, uint32_t axis, int32_t cosine, uint32_t khz)
{
    uint32_t magnitude = (uint32_t)(cosine < 0 ? -cosine : cosine);
    uint32_t per_khz = (uint32_t)(((uint64_t)magnitude * TURNS_PER_UM_KHZ) >> 32);
    uint64_t slope = ((uint64_t)per_khz * khz) >> 28;
    if (cosine > 0)
        slope = 0u - slope;
    steering->slope[axis] = (uint32_t)(slope >> 8);
    steering->slope_fraction[axis] = (uint8_t)slope;
}

/* Returns 65536 * part / whole for part < whole, without a division. */
static uint16_t fraction(uint32_t part, uint32_t whole)
{
    uint32_t quotient = 0;
    for (uint32_t bit = 0x8000u; bit != 0u; bit >>= 1) {
        if (part >= whole - part) {
            part -= whole - part;
            quotient |= bit;
        } else {
            part += part;
        }
    }
    return (uint16_t)quotient;
}

static void find_errors(trc_steering_t *steering, const uint8_t *image, const trc_beam_t *beam)
{
    uint32_t row_size = ROW_SIZE(steering->elements), paths = image[AT_COUNT];
    const uint8_t *at = image + CORRECTION_HEADER;
    /* Paths ascend, so a match by name comes before ANY_PATH. */
    for (; paths > 0u && at[0] != beam->path && at[0] != ANY_PATH; paths--)
        at += PATH_HEADER + load_u16(at + 2) * row_size;
    if (paths == 0u) {
        steering->flags = image[AT_COUNT] ? TRC_FLAG_UNCORRECTED : 0;
        return;
    }
    uint32_t later = load_u16(at + 2) - 1u, khz = beam->frequency_khz;
    for (at += PATH_HEADER; later > 0u && load_u32(at + row_size) <= khz; later--)
        at += row_size;
    uint32_t here = load_u32(at);
    if (later > 0u && khz > here)
        steering->between = fraction(khz - here, load_u32(at + row_size) - here);
    else if (khz != here && here != ANY_FREQUENCY)
        steering->flags = TRC_FLAG_CLAMPED;
    steering->errors = at + ROW_HEADER;
}

/* Returns false if the element is off. */
static bool find_demand(const trc_steering_t *steering, uint32_t element, demand_t *demand)
{
    uint32_t weight = load_u16(steering->taper + WEIGHT_SIZE * element);
    demand->attenuation = (int32_t)(weight & WEIGHT_OFF);
    demand->phase = weight & WEIGHT_INVERTED;
    demand->weak = false;
    if ((weight & WEIGHT_OFF) == WEIGHT_OFF)
        return false;
    if (steering->errors == NULL)
        return true;

    const uint8_t *low = steering->errors + ENTRY_SIZE * element, *high = low;
    uint32_t between = steering->between, phase = load_u16(low + 2);
    uint32_t gain = load_u16(low) ^ 0x8000u; /* offset binary keeps the products unsigned */
    if (between != 0u) {
        high += ROW_SIZE(steering->elements);
        gain = (gain * (0x10000u - between) + (load_u16(high) ^ 0x8000u) * between + 0x8000u) >> 16;
        /* Only the low 16 bits of a phase count, so these products may wrap. */
        phase += ((load_u16(high + 2) - phase) * between + 0x8000u) >> 16;
        phase += ((low[ENTRY_AT_TURNS] ^ 0x80u) - 0x80u) * between;
    }
    demand->attenuation += (int32_t)gain - 0x8000;
    demand->phase -= phase;
    uint32_t first = low[ENTRY_AT_CONDITION], second = high[ENTRY_AT_CONDITION];
    demand->weak = ((first | second) & (CONDITION_WEAK | CONDITION_DEAD)) != 0u;
    return (first & second & CONDITION_DEAD) == 0u;
}

static int16_t limit(int32_t value)
{
    return (int16_t)(value > INT16_MAX ? INT16_MAX : value < -INT16_MAX ? -INT16_MAX : value);
}

trc_status_t trc_steer_begin(trc_steering_t *steering, const trc_layout_t *layout,
                             const trc_correction_t *correction, const trc_beam_t *beam)
{
    uint32_t elements = layout->elements;
    if (beam->shape >= SHAPES || beam->u_q30 > ONE_Q30 || beam->u_q30 < -ONE_Q30 ||
        beam->v_q30 > ONE_Q30 || beam->v_q30 < -ONE_Q30 ||
        (correction != NULL && correction->elements != elements))
        return TRC_ERR_ARGUMENT;

    uint32_t choice = (beam->path & TRC_PATH_TX ? SHAPES : 0u) + beam->shape;
    uint32_t taper = layout->image[LAYOUT_AT_CHOICES + choice];
    steering->elements = layout->elements;
    steering->positions = layout->image + LAYOUT_HEADER;
    steering->taper = steering->positions + elements * (POSITION_SIZE + WEIGHT_SIZE * taper);
    steering->errors = NULL;
    steering->between = 0;
    steering->flags = 0;
    set_slope(steering, 0, beam->u_q30, beam->frequency_khz);
    set_slope(steering, 1, beam->v_q30, beam->frequency_khz);
    if (correction != NULL)
        find_errors(steering, correction->image, beam);

    int32_t least = INT32_MAX;
    for (uint32_t element = 0; element < elements; element++) {
        demand_t demand;
        if (find_demand(steering, element, &demand) && !demand.weak && demand.attenuation < least)
            least = demand.attenuation;
    }
    steering->scale = least == INT32_MAX ? 0 : -least;
    steering->scale_q8db = limit(steering->scale);
    return TRC_OK;
}

bool trc_steer_request(const trc_steering_t *steering, uint16_t element, trc_request_t *request)
{
    demand_t demand;
    if (element >= steering->elements || !find_demand(steering, element, &demand)) {
        request->attenuation_q8db = INT16_MAX;
        request->phase_bam = 0;
        return false;
    }
    const uint8_t *position = steering->positions + POSITION_SIZE * element;
    uint32_t turns = 0x8000u;
    for (uint32_t axis = 0; axis < 2u; axis++, position += 4) {
        int32_t um = load_i32(position);
        turns += (uint32_t)um * steering->slope[axis] +
                 (uint32_t)(um / 256) * steering->slope_fraction[axis];
    }
    request->attenuation_q8db = limit(demand.attenuation + steering->scale);
    request->phase_bam = (uint16_t)(demand.phase + (turns >> 16));
    return true;
}
