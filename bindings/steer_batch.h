/* Steering of all elements in one call from the host. */
#ifndef TRCAL_STEER_BATCH_H
#define TRCAL_STEER_BATCH_H

#include "trcal/steer.h"

/* Writes every element's request, and whether it is on. */
void trc_host_steer(const trc_steering_t *steering, trc_request_t *requests, uint8_t *on);

#endif
