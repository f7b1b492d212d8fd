/* Interpolates a table to an operating point. */
#include "bytes.h"
#include "table_private.h"

/* A stored frequency or temperature as an unsigned number that keeps its order. */
static uint32_t knot(const uint8_t *at, uint32_t size)
{
    return size == 4 ? load_u32(at) : load_u16(at) ^ 0x8000u;
}

/* Returns the place of `value` on an axis: an index, and 16 bits of the way to the next knot. */
static uint32_t place(const uint8_t *knots, uint32_t size, uint32_t count, uint32_t value,
                      bool *outside)
{
    uint32_t index = 0;
    for (; index + 1 < count && knot(knots + size, size) <= value; index++)
        knots += size;
    uint32_t low = knot(knots, size);
    *outside = value < low || (value > low && index + 1 == count);
    if (value <= low || *outside)
        return index << 16;

    /* Long division, which needs neither 64 bits nor a library. */
    uint32_t rest = value - low, whole = knot(knots + size, size) - low;
    for (int bit = 0; bit < 16; bit++) {
        index <<= 1;
        if (rest >= whole - rest) {
            rest -= whole - rest;
            index++;
        } else {
            rest += rest;
        }
    }
    return index;
}

/* Goes part of a signed step. Only 16 bits of the result count, so the product may wrap. */
static uint16_t advance(uint32_t from, uint32_t step, uint32_t part)
{
    return (uint16_t)(from + ((step * part + 0x8000u) >> 16));
}

/* Goes the short way round, which is right for gains and phases alike. */
static uint16_t between(uint32_t from, uint32_t to, uint32_t part)
{
    return advance(from, (uint32_t)(int16_t)(to - from), part);
}

uint16_t trc_table_blend(const table_blend_t *blend, uint32_t at)
{
    const uint8_t *field = blend->corner + at;
    uint16_t cold = load_u16(field);
    if (blend->frequency_part)
        cold = between(cold, load_u16(field + blend->frequency_stride), blend->frequency_part);
    if (!blend->temperature_part)
        return cold;
    field += blend->temperature_stride;
    uint16_t warm =
        between(load_u16(field), load_u16(field + blend->frequency_stride), blend->frequency_part);
    return between(cold, warm, blend->temperature_part);
}

/* The offset's phase counts whole turns, so that a delay survives between frequencies. */
static uint16_t offset_phase(const table_blend_t *blend, const uint8_t *point)
{
    uint32_t from = load_u32(point + 2);
    return advance(from, load_u32(point + 2 + blend->frequency_stride) - from,
                   blend->frequency_part);
}

static uint16_t mask_of(uint32_t size)
{
    return (uint16_t)((1u << (8 * size)) - 1);
}

/* Codes cannot be interpolated, so a dense table takes the grid of the nearest point. */
static void tune_grid(trc_tuned_grid_t *grid, const table_path_t *path, const table_blend_t *blend)
{
    uint32_t gain_size = path->field[FIELD_CODE_SIZES] & 0xFFu;
    uint32_t phase_size = (uint32_t)path->field[FIELD_CODE_SIZES] >> 8;
    grid->rows = path->field[FIELD_ROWS];
    grid->columns = path->field[FIELD_COLUMNS];
    grid->row_scale = path->field[FIELD_ROW_SCALE];
    grid->gain_mask = mask_of(gain_size);
    grid->phase_mask = mask_of(phase_size);
    grid->gain_size = (uint16_t)gain_size;
    grid->cell_size = (uint16_t)(gain_size + phase_size);
    grid->cells = blend->corner + OFFSET_SIZE +
                  (blend->frequency_part >> 15) * blend->frequency_stride +
                  (blend->temperature_part >> 15) * blend->temperature_stride;
    grid->saturated = grid->cells + (uint32_t)grid->rows * grid->columns * grid->cell_size;
}

/* Finds the points around `point`, and returns TRC_FLAG_CLAMPED or 0. */
static uint8_t surround(table_blend_t *blend, const table_path_t *path, const trc_point_t *point)
{
    bool off_band, off_range;
    uint32_t frequencies = path->field[FIELD_FREQUENCIES], flags = (uint32_t)path->field[0] >> 8;
    uint32_t frequency = place(path->frequencies, 4, frequencies, point->frequency_khz, &off_band);
    uint32_t temperature = place(path->temperatures, 2, path->field[FIELD_TEMPERATURES],
                                 (uint32_t)(point->temperature_cdeg + 0x8000), &off_range);
    blend->corner =
        path->points + ((temperature >> 16) * frequencies + (frequency >> 16)) * path->point_size;
    blend->frequency_part = frequency & 0xFFFFu;
    blend->temperature_part = temperature & 0xFFFFu;
    /* On a knot the stride is 0, as there may be no next point. */
    blend->frequency_stride = blend->frequency_part ? path->point_size : 0;
    blend->temperature_stride = blend->temperature_part ? frequencies * path->point_size : 0;
    return (off_band && !(flags & ANY_FREQUENCY)) || (off_range && !(flags & ANY_TEMPERATURE))
               ? TRC_FLAG_CLAMPED
               : 0;
}

trc_status_t trc_table_tune(trc_tuned_t *tuned, const trc_table_t *table, const trc_point_t *point,
                            void *work, uint32_t work_size)
{
    table_path_t path;
    table_blend_t blend;
    tuned->kind = tuned->lacks = tuned->flags = 0;
    tuned->offset_q8db = tuned->offset_bam = 0;
    uint8_t kind = trc_table_find_path(table, point->path, &path);
    if (!kind)
        return TRC_ERR_NO_PATH;

    uint8_t flags = surround(&blend, &path, point);
    if (kind == KIND_DENSE) {
        tune_grid(&tuned->grid, &path, &blend);
    } else {
        uint32_t gains = path.field[FIELD_GAIN_CODES], phases = path.field[FIELD_PHASE_CODES];
        if (!work || work_size < TRC_TABLE_WORK_SIZE(gains, phases))
            return TRC_ERR_NO_SPACE;
        if ((uintptr_t)work & 3u)
            return TRC_ERR_ARGUMENT;
        trc_table_tune_controls(tuned, &path, &blend, work);
    }
    tuned->offset_q8db = (int16_t)trc_table_blend(&blend, 0);
    tuned->offset_bam = between(offset_phase(&blend, blend.corner),
                                offset_phase(&blend, blend.corner + blend.temperature_stride),
                                blend.temperature_part);
    tuned->phase_weight = path.field[FIELD_PHASE_WEIGHT];
    tuned->gain_width = (uint8_t)path.field[FIELD_WIDTHS];
    tuned->phase_width = (uint8_t)(path.field[FIELD_WIDTHS] >> 8);
    tuned->wide = path.field[FIELD_WIDTHS] != 0x0101;
    tuned->gain_tolerance = path.field[FIELD_GAIN_TOLERANCE];
    tuned->phase_tolerance = path.field[FIELD_PHASE_TOLERANCE];
    tuned->lacks = (uint8_t)(path.field[0] >> 8 & (NO_GAIN_CONTROL | NO_PHASE_CONTROL));
    tuned->flags = flags;
    tuned->kind = kind;
    return TRC_OK;
}
