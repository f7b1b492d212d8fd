/* Whatever an image holds, it is either refused or safe to use. */
#include "support.h"
#include "trcal/steer.h"
#include "trcal/table.h"

static uint32_t next(uint32_t *state)
{
    *state = *state * 1664525u + 1013904223u;
    return *state ^ (*state >> 15);
}

static uint32_t any_frequency(uint32_t *state)
{
    return next(state) & 1 ? next(state) : 9000000u + next(state) % 1000000u;
}

static void use_table(const trc_table_t *table, uint32_t state)
{
    void *work = malloc(table->work_size);
    for (uint8_t path = 0; path < 4; path++) {
        trc_point_t point = {any_frequency(&state), (int16_t)(next(&state) >> (path * 8)), path};
        trc_tuned_t tuned;
        trc_codes_t codes;
        bool ready = trc_table_tune(&tuned, table, &point, work, table->work_size) == TRC_OK;
        for (unsigned n = 0; n < 16; n++) {
            trc_request_t request = {(int16_t)(next(&state) >> (16 + n / 2)),
                                     (uint16_t)next(&state)};
            assert(ready == !(trc_lookup(&tuned, request, &codes) & TRC_FLAG_FAULT));
        }
    }
    free(work);
}

static void steer(const trc_layout_t *layout, const trc_correction_t *correction, uint32_t state)
{
    for (uint8_t n = 0; n < 6; n++) {
        trc_beam_t beam = {(int32_t)next(&state) / 2, (int32_t)next(&state) / 2,
                           any_frequency(&state), n & 1, n / 2};
        trc_steering_t steering;
        trc_request_t request;
        if (trc_steer_begin(&steering, layout, correction, &beam) == TRC_OK) {
            for (uint16_t element = 0; element < layout->elements; element++) {
                (void)trc_steer_request(&steering, element, &request);
            }
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* The first good layout stays, for corrections to be tried with. */
    static trc_layout_t kept;
    uint8_t *image = sealed(data, size);
    uint32_t state = trc_crc32(0, data, (uint32_t)size);
    trc_table_t table;
    trc_layout_t layout;
    trc_correction_t correction;
    if (trc_table_open(&table, image, (uint32_t)size) == TRC_OK) {
        use_table(&table, state);
    }
    if (trc_correction_open(&correction, image, (uint32_t)size) == TRC_OK && kept.image) {
        steer(&kept, &correction, state);
    }
    if (trc_layout_open(&layout, image, (uint32_t)size) == TRC_OK) {
        steer(&layout, NULL, state);
        if (!kept.image) {
            kept = layout;
            return 0;
        }
    }
    free(image);
    return 0;
}
