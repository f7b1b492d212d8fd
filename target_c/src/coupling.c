#include "trcal/drift.h"

trc_reading_t trc_coupling_ratio(trc_reading_t after, trc_reading_t before)
{
    int32_t gain = (int32_t)after.value.gain_q8db - before.value.gain_q8db;
    after.value.gain_q8db = (int16_t)(gain > INT16_MAX   ? INT16_MAX
                                      : gain < INT16_MIN ? INT16_MIN
                                                         : gain);
    after.value.phase_bam = (uint16_t)(after.value.phase_bam - before.value.phase_bam);
    after.flags |= before.flags;
    return after;
}
