/* A module's table image, and the lookup that turns a request into codes.
 *
 *     trc_table_open()  once for an image: checks all of it
 *     trc_table_tune()  whenever the path, frequency or temperature changes
 *     trc_lookup()      for each request
 *
 * docs/formats.md defines the image's bytes and the arithmetic. Nothing here keeps state of its
 * own, so calls on different objects may run at the same time. */
#ifndef TRCAL_TABLE_H
#define TRCAL_TABLE_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The working memory that a compact or classic table needs, in bytes, for a part with this many
 * gain codes and phase codes: 1568 for 6 + 6 bits. A dense table needs none. */
#define TRC_TABLE_WORK_SIZE(gain_codes, phase_codes) (12u * ((gain_codes) + (phase_codes)) + 32u)

/* A validated image. It borrows the image's bytes, which must stay unchanged while it is used. */
typedef struct {
    const uint8_t *image;
    uint32_t size;
    const uint8_t *serial; /* TRC_SERIAL_SIZE bytes inside the image */
    uint32_t work_size;    /* the bytes of working memory that trc_table_tune() needs */
} trc_table_t;

/* Private: what one code of a control does at the operating point. */
typedef struct {
    uint16_t level; /* attenuation in q8db, plus 0x8000 */
    uint16_t phase_bam;
    uint16_t code;
    uint16_t edge; /* the last key that is nearer to this state than to the next */
} trc_tuned_state_t;

/* Private: a control's states in order of effect, with an index into them. */
typedef struct {
    const trc_tuned_state_t *states;
    const uint16_t *buckets;
    uint16_t count;
    uint16_t origin;
    uint16_t span;
    uint16_t shift;
} trc_tuned_control_t;

/* Private: the grid of a dense table. */
typedef struct {
    const uint8_t *cells;
    const uint8_t *saturated;
    uint16_t rows, columns, row_scale;
    uint16_t gain_mask, phase_mask;
    uint16_t gain_size, cell_size;
} trc_tuned_grid_t;

/* A table at one operating point. The fields are private. It borrows the image and the working
 * memory, but not the trc_table_t. */
typedef struct {
    uint8_t kind, flags, lacks, wide;
    int32_t offset_q8db;
    uint16_t offset_bam, phase_weight;
    uint16_t gain_tolerance, phase_tolerance;
    trc_tuned_grid_t grid;
    trc_tuned_control_t gain, phase;
    uint8_t gain_width, phase_width;
} trc_tuned_t;

/* Validates `size` bytes at any alignment. After TRC_OK, no later call reads outside them, whatever
 * they hold. The time is that of a CRC over the image.
 *
 * Fails with TRC_ERR_TRUNCATED, _MAGIC, _VERSION, _CRC or _MALFORMED, or with _UNSUPPORTED if the
 * image needs a section that this code does not know. A table that failed to open has no paths. */
trc_status_t trc_table_open(trc_table_t *table, const void *image, uint32_t size);

/* Prepares for lookups at `point`. `work` is 4-byte aligned and is borrowed until the next call.
 * It may be NULL if table->work_size is 0. A point outside the measured range is moved to the
 * range's edge, and every lookup then reports TRC_FLAG_CLAMPED. The time grows with the number of
 * codes for a compact or classic table, and is short for a dense one.
 *
 * Fails with TRC_ERR_NO_PATH, _NO_SPACE (`work` is too small) or _ARGUMENT (it is misaligned).
 * Lookups then give codes of 0 and TRC_FLAG_FAULT, as they do for a zeroed trc_tuned_t. */
trc_status_t trc_table_tune(trc_tuned_t *tuned, const trc_table_t *table, const trc_point_t *point,
                            void *work, uint32_t work_size);

/* Writes the codes for a request, and returns TRC_FLAG_SATURATED and TRC_FLAG_CLAMPED bits.
 * Saturated means that the codes miss the request by more than the part's steps account for.
 * It changes nothing but `codes`, and does not divide. */
uint8_t trc_lookup(const trc_tuned_t *tuned, trc_request_t request, trc_codes_t *codes);

#ifdef __cplusplus
}
#endif
#endif
