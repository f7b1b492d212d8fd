/* Frames on a byte stream: a message and its CRC-32, COBS-encoded between zero bytes. */
#ifndef TRCAL_FRAME_H
#define TRCAL_FRAME_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The bytes that the CRC adds to a message. */
#define TRC_FRAME_CRC_SIZE 4

/* Sends bytes, and returns when they may be reused. */
typedef void (*trc_send_t)(void *context, const uint8_t *data, uint32_t size);

typedef struct {
    uint8_t *buffer;
    uint32_t capacity;
    uint32_t dropped; /* how many frames were corrupt or too long */
    /* The rest is private. */
    uint32_t size;
    uint8_t remaining;
    bool zero_due;
    bool overflow;
} trc_decoder_t;

/* `buffer` must hold the longest message and its CRC. */
void trc_decoder_init(trc_decoder_t *decoder, uint8_t *buffer, uint32_t capacity);

/* Takes one byte. If it ends a good frame, returns the size of the message, which is in the buffer
 * until the next call. Otherwise returns 0. */
uint32_t trc_decoder_push(trc_decoder_t *decoder, uint8_t byte);

/* Sends a message as one frame. The CRC is put in the four bytes after the message. */
void trc_frame_send(trc_send_t send, void *context, uint8_t *message, uint32_t size);

#ifdef __cplusplus
}
#endif
#endif
