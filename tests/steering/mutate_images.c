/* Changes a layout and a correction at random, mends their sizes and CRCs, and steers with those
 * that open. Each lies in a block of its exact size, so that a sanitizer sees any stray read.
 * Prints how many beams were steered. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "trcal/crc.h"
#include "trcal/steer.h"

#define ROOM 512u

static uint32_t next(void)
{
    static uint32_t state = 1;
    state ^= state << 13;
    state ^= state >> 17;
    return state ^= state << 5;
}

static void put(uint8_t *at, uint32_t value)
{
    for (int i = 0; i < 4; i++)
        at[i] = (uint8_t)(value >> (8 * i));
}

static uint8_t *mutate(const uint8_t *original, uint32_t *size)
{
    static const uint32_t extremes[] = {0, 0x80000000u, 0x7FFFFFFFu, 0xFFFFFFFFu, 0x7FFF8000u};
    if (next() % 8 == 0)
        *size = 16 + next() % (*size + 32);
    uint8_t *image = malloc(*size);
    if (!image)
        abort();
    memcpy(image, original, *size);
    for (uint32_t edits = next() % 4; edits > 0; edits--) {
        uint8_t *at = image + 6 + next() % (*size - 10);
        if (next() % 2)
            put(at, extremes[next() % 5]);
        else
            *at = (uint8_t)(next() >> next() % 32);
    }
    put(image + 8, *size);
    put(image + *size - 4, trc_crc32(0, image, *size - 4));
    return image;
}

static uint32_t load(const char *name, uint8_t *image)
{
    FILE *file = fopen(name, "rb");
    if (!file)
        abort();
    size_t size = fread(image, 1, ROOM, file);
    fclose(file);
    return (uint32_t)size;
}

int main(int count, char **names)
{
    static uint8_t layout_file[ROOM], correction_file[ROOM];
    if (count != 3)
        return 2;
    const uint32_t sizes[] = {load(names[1], layout_file), load(names[2], correction_file)};
    unsigned steered = 0;
    for (int round = 0; round < 200000; round++) {
        uint32_t layout_size = sizes[0], correction_size = sizes[1];
        uint8_t *layout_image = mutate(layout_file, &layout_size);
        uint8_t *correction_image = mutate(correction_file, &correction_size);
        trc_layout_t layout;
        trc_correction_t correction;
        trc_steering_t steering;
        trc_beam_t beam = {(int32_t)next() / 2, next() % 50 ? (int32_t)next() / 2 : INT32_MIN,
                           next() % 2 ? 8000000 + next() % 4000000 : next(), (uint8_t)(next() % 3),
                           (uint8_t)(next() % 4)};
        if (trc_layout_open(&layout, layout_image, layout_size) == TRC_OK &&
            trc_correction_open(&correction, correction_image, correction_size) == TRC_OK &&
            trc_steer_begin(&steering, &layout, &correction, &beam) == TRC_OK) {
            trc_request_t request;
            for (uint16_t element = 0; element <= layout.elements; element++)
                (void)trc_steer_request(&steering, element, &request);
            steered++;
        }
        free(layout_image);
        free(correction_image);
    }
    printf("%u\n", steered);
    return 0;
}
