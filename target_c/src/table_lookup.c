/* What every kind of lookup shares, and the dense lookup. */
#include "table_private.h"

static uint32_t lookup_dense(const trc_tuned_grid_t *grid, int32_t attenuation, uint32_t phase,
                             trc_codes_t *codes)
{
    uint32_t flags = 0, row = ((uint32_t)attenuation * grid->row_scale) >> 16;
    if (attenuation < 0 || row >= grid->rows) {
        row = attenuation < 0 ? 0 : grid->rows - 1u;
        flags = TRC_FLAG_SATURATED;
    }
    uint32_t index = row * grid->columns + (((phase & 0xFFFFu) * grid->columns) >> 16);

    /* Two bytes are read whatever a code's size: at least the bitmap and the CRC follow. */
    const uint8_t *cell = grid->cells + index * grid->cell_size;
    codes->gain_code = (uint16_t)((cell[0] | cell[1] << 8) & grid->gain_mask);
    cell += grid->gain_size;
    codes->phase_code = (uint16_t)((cell[0] | cell[1] << 8) & grid->phase_mask);
    return flags | ((uint32_t)grid->saturated[index >> 3] >> (index & 7u) & TRC_FLAG_SATURATED);
}

uint8_t trc_lookup(const trc_tuned_t *tuned, trc_request_t request, trc_codes_t *codes)
{
    uint32_t flags = tuned->flags, phase = request.phase_bam;
    int32_t attenuation = request.attenuation_q8db;

    /* A control that the part lacks is not chased with the side effects of the other. */
    if (tuned->lacks) {
        if (tuned->lacks & NO_GAIN_CONTROL) {
            flags |= BEYOND(attenuation, tuned->gain_tolerance);
            attenuation = 0;
        }
        if (tuned->lacks & NO_PHASE_CONTROL) {
            flags |= BEYOND((int16_t)phase, tuned->phase_tolerance);
            phase = 0;
        }
    }
    attenuation -= tuned->offset_q8db;
    phase -= tuned->offset_bam;

    if (tuned->kind == KIND_DENSE)
        return (uint8_t)(flags | lookup_dense(&tuned->grid, attenuation, phase, codes));
    if (tuned->kind == KIND_COMPACT)
        return (uint8_t)(flags | trc_lookup_compact(tuned, attenuation + LEVEL_BIAS, phase, codes));
    if (tuned->kind == KIND_CLASSIC)
        return (uint8_t)(flags | trc_lookup_classic(tuned, attenuation + LEVEL_BIAS, phase, codes));
    codes->gain_code = codes->phase_code = 0;
    return TRC_FLAG_FAULT;
}
