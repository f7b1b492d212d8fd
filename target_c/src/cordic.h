/* From I and Q to the log domain. Private to the core. */
#ifndef TRCAL_CORDIC_H
#define TRCAL_CORDIC_H

#include "trcal/types.h"

/* (i + jq) / scale, within one count of gain and of phase. The gain stops at ±128 dB. */
trc_polar_t trc_cordic_polar(int32_t i, int32_t q, uint32_t scale);

#endif
