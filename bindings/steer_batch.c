#include "steer_batch.h"

void trc_host_steer(const trc_steering_t *steering, trc_request_t *requests, uint8_t *on)
{
    for (uint16_t element = 0; element < steering->elements; element++)
        on[element] = trc_steer_request(steering, element, &requests[element]);
}
