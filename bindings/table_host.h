/* Host-only loops for tables. */
#ifndef TRCAL_TABLE_HOST_H
#define TRCAL_TABLE_HOST_H

#include "trcal/table.h"

/* trc_lookup() for each of `count` requests. */
void trc_host_lookup(const trc_tuned_t *tuned, const trc_request_t *requests, size_t count,
                     trc_codes_t *codes, uint8_t *flags);

/* For each target, finds the index of the nearest state, and that state less the target. All three
 * are finite pairs of decibels and degrees, and a decibel counts as `deg_per_db` degrees. There is
 * at least one state. Returns false if memory runs out. */
bool trc_host_nearest(const double *states, uint32_t count, const double *targets, size_t queries,
                      double deg_per_db, uint32_t *nearest, double *errors);

#endif
