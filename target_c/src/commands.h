/* The handlers of the protocol's commands. Private to the core. */
#ifndef TRCAL_COMMANDS_H
#define TRCAL_COMMANDS_H

#include "trcal/controller.h"

/* A request's payload, which is at least its command's fixed part, and the reply's. */
typedef struct {
    const uint8_t *in;
    uint32_t in_size;
    uint8_t *out;
    uint32_t out_size;
} exchange_t;

typedef trc_status_t handler_t(trc_controller_t *controller, exchange_t *exchange);

handler_t trc_command_status, trc_command_write, trc_command_commit, trc_command_rollback,
    trc_command_read;
handler_t trc_command_steer, trc_command_codes, trc_command_set, trc_command_lookup,
    trc_command_couple, trc_command_transmit;

/* Adds `size` bytes to the reply and returns them, or NULL if they do not fit. */
static inline uint8_t *extend_reply(const trc_controller_t *controller, exchange_t *exchange,
                                    uint32_t size)
{
    if (size > controller->config->max_payload - exchange->out_size) {
        return NULL;
    }
    exchange->out_size += size;
    return exchange->out + exchange->out_size - size;
}

#endif
