/* The layout of a table image, and what the table's source files share. Private to the core. */
#ifndef TRCAL_TABLE_PRIVATE_H
#define TRCAL_TABLE_PRIVATE_H

#include "trcal/table.h"

enum { TABLE_AT_SERIAL = 12, TABLE_HEADER_SIZE = 44, TABLE_CRC_SIZE = 4 };
enum { SECTION_HEADER_SIZE = 8, SECTION_REQUIRED = 0x8000 };
enum { KIND_COMPACT = 1, KIND_DENSE = 2, KIND_CLASSIC = 3 };

/* The 16-bit fields that start a path's section. The last four depend on its kind. */
enum {
    FIELD_FREQUENCIES = 1,
    FIELD_TEMPERATURES = 2,
    FIELD_PHASE_WEIGHT = 5,
    FIELD_GAIN_TOLERANCE = 6,
    FIELD_PHASE_TOLERANCE = 7,
    FIELD_WIDTHS = 8,
    FIELD_GAIN_CODES = 9,
    FIELD_PHASE_CODES = 10,
    FIELD_GAIN_RUNS = 11,
    FIELD_PHASE_RUNS = 12,
    FIELD_ROWS = 9,
    FIELD_COLUMNS = 10,
    FIELD_ROW_SCALE = 11,
    FIELD_CODE_SIZES = 12,
    FIELDS = 13
};

/* Bits of a path's second byte. */
enum { ANY_FREQUENCY = 1, ANY_TEMPERATURE = 2, NO_GAIN_CONTROL = 4, NO_PHASE_CONTROL = 8 };

enum { REFERENCE_SIZE = 6, RUN_SIZE = 6, OFFSET_SIZE = 6, EFFECT_SIZE = 4 };
enum { WEIGHT_SHIFT = 12, MAX_GRID_SIDE = 8192, LEVEL_BIAS = 0x8000 };

/* Where the parts of a path's section are. */
typedef struct {
    uint16_t field[FIELDS];
    const uint8_t *frequencies, *temperatures, *runs, *points;
    uint32_t point_size;
} table_path_t;

/* The stored points around an operating point, and the way between them in 1/65536. */
typedef struct {
    const uint8_t *corner;
    uint32_t frequency_stride, temperature_stride;
    uint32_t frequency_part, temperature_part;
} table_blend_t;

/* Finds a path's section in a validated image. Returns its kind, or 0 if there is none. */
uint8_t trc_table_find_path(const trc_table_t *table, uint8_t number, table_path_t *path);

/* Interpolates the 16-bit field that lies `at` bytes into each point. */
uint16_t trc_table_blend(const table_blend_t *blend, uint32_t at);

/* Lays both controls out in `work`. */
void trc_table_tune_controls(trc_tuned_t *tuned, const table_path_t *path,
                             const table_blend_t *blend, void *work);

/* The lookups on tuned controls. `level` and `phase` are relative to the tuned offset. Each
 * returns TRC_FLAG_SATURATED or 0. */
uint32_t trc_lookup_compact(const trc_tuned_t *tuned, int32_t level, uint32_t phase,
                            trc_codes_t *codes);
uint32_t trc_lookup_classic(const trc_tuned_t *tuned, int32_t level, uint32_t phase,
                            trc_codes_t *codes);

/* Whether `error` lies outside plus and minus `tolerance`. */
#define BEYOND(error, tolerance) ((uint32_t)((error) + (int32_t)(tolerance)) > 2u * (tolerance))

#endif
