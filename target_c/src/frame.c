#include "trcal/frame.h"

#include <string.h>

#include "bytes.h"
#include "trcal/crc.h"

/* A COBS block of this many bytes stands for no zero after it. */
#define LONGEST_RUN 254u

void trc_decoder_init(trc_decoder_t *decoder, uint8_t *buffer, uint32_t capacity)
{
    memset(decoder, 0, sizeof *decoder);
    decoder->buffer = buffer;
    decoder->capacity = capacity;
}

static void keep(trc_decoder_t *decoder, uint8_t byte)
{
    if (decoder->size < decoder->capacity) {
        decoder->buffer[decoder->size++] = byte;
    } else {
        decoder->overflow = true;
    }
}

static uint32_t end_frame(trc_decoder_t *decoder)
{
    uint32_t size = 0;
    if (decoder->size > TRC_FRAME_CRC_SIZE && !decoder->remaining && !decoder->overflow) {
        size = decoder->size - TRC_FRAME_CRC_SIZE;
        if (trc_crc32(0, decoder->buffer, size) != load_u32(decoder->buffer + size)) {
            size = 0;
        }
    }
    if (decoder->size && !size) {
        decoder->dropped++;
    }
    decoder->size = 0;
    decoder->remaining = 0;
    decoder->zero_due = false;
    decoder->overflow = false;
    return size;
}

uint32_t trc_decoder_push(trc_decoder_t *decoder, uint8_t byte)
{
    if (!byte) {
        return end_frame(decoder);
    }
    if (decoder->remaining) {
        decoder->remaining--;
        keep(decoder, byte);
    } else {
        if (decoder->zero_due) {
            keep(decoder, 0);
        }
        decoder->remaining = (uint8_t)(byte - 1);
        decoder->zero_due = decoder->remaining != LONGEST_RUN;
    }
    return 0;
}

void trc_frame_send(trc_send_t send, void *context, uint8_t *message, uint32_t size)
{
    const uint8_t delimiter = 0;
    store_u32(message + size, trc_crc32(0, message, size));
    size += TRC_FRAME_CRC_SIZE;
    /* The first delimiter parts the frame from any junk before it. */
    send(context, &delimiter, 1);
    for (uint32_t at = 0; at <= size;) {
        uint32_t run = 0;
        while (run < LONGEST_RUN && at + run < size && message[at + run]) {
            run++;
        }
        const uint8_t code = (uint8_t)(run + 1);
        send(context, &code, 1);
        if (run) {
            send(context, message + at, run);
        }
        at += run == LONGEST_RUN ? run : run + 1;
    }
    send(context, &delimiter, 1);
}
