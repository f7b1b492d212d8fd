/* Checks a table image, and finds its parts. Every count that a later call trusts is checked here.
 */
#include "bytes.h"
#include "table_private.h"
#include "trcal/crc.h"

enum { TABLE_MAGIC = 0x54435254 /* "TRCT" */, TABLE_VERSION = 1 };

static bool is_path(uint32_t type)
{
    return type >= KIND_COMPACT && type <= KIND_CLASSIC;
}

/* Reads the fields, and locates the other parts if they start within `size` bytes. */
static bool locate(table_path_t *path, uint32_t kind, const uint8_t *body, uint32_t size)
{
    if (size < 2 * FIELDS)
        return false;
    for (uint32_t i = 0; i < FIELDS; i++)
        path->field[i] = load_u16(body + 2 * i);

    const uint16_t *field = path->field;
    uint32_t temperatures = 2 * FIELDS + (4u + REFERENCE_SIZE) * field[FIELD_FREQUENCIES];
    uint32_t runs = temperatures + 2u * field[FIELD_TEMPERATURES];
    uint32_t points = runs;
    path->point_size = OFFSET_SIZE;
    if (kind == KIND_DENSE) {
        uint32_t cells = (uint32_t)field[FIELD_ROWS] * field[FIELD_COLUMNS];
        uint32_t sizes = field[FIELD_CODE_SIZES];
        path->point_size += cells * ((sizes & 0xFFu) + (sizes >> 8)) + (cells + 7) / 8;
    } else {
        points += RUN_SIZE * ((uint32_t)field[FIELD_GAIN_RUNS] + field[FIELD_PHASE_RUNS]);
        path->point_size +=
            EFFECT_SIZE * ((uint32_t)field[FIELD_GAIN_CODES] + field[FIELD_PHASE_CODES]);
    }
    if (points > size)
        return false;
    path->frequencies = body + 2 * FIELDS;
    path->temperatures = body + temperatures;
    path->runs = body + runs;
    path->points = body + points;
    return true;
}

static uint32_t codes_in_runs(const uint8_t *runs, uint32_t count)
{
    uint32_t total = 0;
    for (; count; count--, runs += RUN_SIZE)
        total += load_u16(runs + 4);
    return total;
}

static bool axes_ascend(const table_path_t *path)
{
    const uint8_t *at = path->frequencies;
    for (uint32_t i = 1; i < path->field[FIELD_FREQUENCIES]; i++, at += 4)
        if (load_u32(at) >= load_u32(at + 4))
            return false;
    at = path->temperatures;
    for (uint32_t i = 1; i < path->field[FIELD_TEMPERATURES]; i++, at += 2)
        if (load_i16(at) >= load_i16(at + 2))
            return false;
    return true;
}

/* Checks a path's section, and raises *work_size to what it needs. */
static bool check_path(uint32_t kind, const uint8_t *body, uint32_t size, uint32_t *work_size)
{
    table_path_t path;
    const uint16_t *field = path.field;
    if (!locate(&path, kind, body, size) || !axes_ascend(&path))
        return false;
    uint32_t gains = field[FIELD_GAIN_CODES], phases = field[FIELD_PHASE_CODES];
    uint32_t points = (uint32_t)field[FIELD_FREQUENCIES] * field[FIELD_TEMPERATURES];
    if (!points || !gains || !phases)
        return false;

    if (kind == KIND_DENSE) {
        if (field[FIELD_ROWS] > MAX_GRID_SIDE || field[FIELD_COLUMNS] > MAX_GRID_SIDE ||
            (field[FIELD_CODE_SIZES] & 0xFF) > 2 || field[FIELD_CODE_SIZES] >> 8 > 2)
            return false;
    } else {
        const uint8_t *phase_runs = path.runs + RUN_SIZE * field[FIELD_GAIN_RUNS];
        if (codes_in_runs(path.runs, field[FIELD_GAIN_RUNS]) != gains ||
            codes_in_runs(phase_runs, field[FIELD_PHASE_RUNS]) != phases)
            return false;
        if (*work_size < TRC_TABLE_WORK_SIZE(gains, phases))
            *work_size = TRC_TABLE_WORK_SIZE(gains, phases);
    }

    /* Counting down cannot overflow, as a product could. */
    size -= (uint32_t)(path.points - body);
    for (; points && size >= path.point_size; points--)
        size -= path.point_size;
    return !points && !size;
}

static trc_status_t check_sections(const uint8_t *at, uint32_t left, uint32_t *work_size)
{
    trc_status_t status = TRC_ERR_UNSUPPORTED; /* until a path of a known kind turns up */
    while (left) {
        if (left < SECTION_HEADER_SIZE)
            return TRC_ERR_MALFORMED;
        uint32_t type = load_u16(at), size = load_u32(at + 4);
        at += SECTION_HEADER_SIZE;
        left -= SECTION_HEADER_SIZE;
        if (size > left)
            return TRC_ERR_MALFORMED;
        if (type & SECTION_REQUIRED)
            return TRC_ERR_UNSUPPORTED;
        if (is_path(type)) {
            if (!check_path(type, at, size, work_size))
                return TRC_ERR_MALFORMED;
            status = TRC_OK;
        }
        at += size;
        left -= size;
    }
    return status;
}

trc_status_t trc_table_open(trc_table_t *table, const void *image, uint32_t size)
{
    const uint8_t *bytes = (const uint8_t *)image;
    table->image = table->serial = NULL;
    table->size = table->work_size = 0;
    if (size >= 4 && load_u32(bytes) != TABLE_MAGIC)
        return TRC_ERR_MAGIC;
    if (size >= 6 && load_u16(bytes + 4) > TABLE_VERSION)
        return TRC_ERR_VERSION;
    if (size < TABLE_HEADER_SIZE + TABLE_CRC_SIZE || size < load_u32(bytes + 8))
        return TRC_ERR_TRUNCATED;
    uint32_t end = size - TABLE_CRC_SIZE;
    if (trc_crc32(0, bytes, end) != load_u32(bytes + end))
        return TRC_ERR_CRC;
    if (size != load_u32(bytes + 8) || !load_u16(bytes + 4))
        return TRC_ERR_MALFORMED;

    trc_status_t status =
        check_sections(bytes + TABLE_HEADER_SIZE, end - TABLE_HEADER_SIZE, &table->work_size);
    if (status == TRC_OK) {
        table->image = bytes;
        table->size = size;
        table->serial = bytes + TABLE_AT_SERIAL;
    }
    return status;
}

uint8_t trc_table_find_path(const trc_table_t *table, uint8_t number, table_path_t *path)
{
    for (uint32_t at = TABLE_HEADER_SIZE; at + TABLE_CRC_SIZE < table->size;) {
        const uint8_t *section = table->image + at, *body = section + SECTION_HEADER_SIZE;
        uint32_t type = load_u16(section), size = load_u32(section + 4);
        if (is_path(type) && body[0] == number && locate(path, type, body, size))
            return (uint8_t)type;
        at += SECTION_HEADER_SIZE + size;
    }
    return 0;
}
