/* Any stream is safe to decode, and any message sent after it comes through. */
#include "support.h"
#include "trcal/frame.h"

static uint32_t last_size;

static void push(void *decoder, const uint8_t *data, uint32_t size)
{
    for (uint32_t i = 0; i < size; i++) {
        last_size = trc_decoder_push(decoder, data[i]);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t buffer[600];
    uint8_t *message = malloc(size + TRC_FRAME_CRC_SIZE);
    trc_decoder_t decoder;
    trc_decoder_init(&decoder, buffer, sizeof buffer);
    push(&decoder, data, (uint32_t)size);
    memcpy(message, data, size);
    trc_frame_send(push, &decoder, message, (uint32_t)size);
    assert(last_size == (size + TRC_FRAME_CRC_SIZE <= sizeof buffer ? size : 0));
    assert(memcmp(buffer, data, last_size) == 0);
    free(message);
    return 0;
}
