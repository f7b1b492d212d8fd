#include "cordic.h"

#define STEPS 17

/* atan(2^-step), 2^32 to the turn. */
static const uint32_t step_angle[STEPS] = {536870912u, 316933406u, 167458907u, 85004756u, 42667331u,
                                           21354465u,  10679838u,  5340245u,   2670163u,  1335087u,
                                           667544u,    333772u,    166886u,    83443u,    41722u,
                                           20861u,     10430u};

/* log2 of the factor by which the steps lengthen a vector, times 2^14. */
#define STRETCH_Q14 11790

/* log2(value) times 2^14: each squaring of the mantissa gives one more bit. */
static int32_t log2_q14(uint32_t value)
{
    int32_t result = 31;
    for (; !(value & 0x80000000u); value <<= 1) {
        result--;
    }
    value >>= 16;
    for (unsigned bit = 0; bit < 14; bit++) {
        value = (value * value + 0x4000u) >> 15;
        result *= 2;
        if (value >> 16) {
            value >>= 1;
            result++;
        }
    }
    return result;
}

static uint32_t magnitude(int32_t value)
{
    return value < 0 ? 0u - (uint32_t)value : (uint32_t)value;
}

trc_polar_t trc_cordic_polar(int32_t i, int32_t q, uint32_t scale)
{
    trc_polar_t result = {-INT16_MAX, 0};
    uint32_t x = magnitude(i), y = magnitude(q);
    if (!(x | y) || !scale) {
        return result;
    }
    /* Work in the first quadrant, as large as the stretch allows. */
    int32_t exponent = 0;
    for (; (x | y) >> 30; exponent++) {
        x >>= 1;
        y >>= 1;
    }
    for (; !((x | y) >> 29); exponent--) {
        x <<= 1;
        y <<= 1;
    }
    uint32_t angle = 0;
    bool below = false;
    for (unsigned step = 0; step < STEPS; step++) {
        uint32_t turn = x >> step;
        x += y >> step;
        angle += below ? 0u - step_angle[step] : step_angle[step];
        below ^= turn > y;
        y = turn > y ? turn - y : y - turn;
    }
    angle = i < 0 ? 0x80000000u - angle : angle;
    angle = q < 0 ? 0u - angle : angle;
    result.phase_bam = (uint16_t)((angle + 0x8000u) >> 16);

    int32_t octaves = log2_q14(x) + exponent * 16384 - STRETCH_Q14 - log2_q14(scale);
    /* An octave is 6.0206 dB, so 1541.27 counts: 1541 + 35/128. */
    uint32_t size = magnitude(octaves);
    uint32_t counts = (size * 1541u + (size * 35u >> 7) + 0x2000u) >> 14;
    int32_t limited = counts > INT16_MAX ? INT16_MAX : (int32_t)counts;
    result.gain_q8db = (int16_t)(octaves < 0 ? -limited : limited);
    return result;
}
