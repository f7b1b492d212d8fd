/* From a direction to each element's request: ideal weight, less its antenna correction.
 *
 *     trc_layout_open(), trc_correction_open()  once for an image: checks all of it
 *     trc_steer_begin()                         for each beam: one pass over the elements
 *     trc_steer_request()                       for each element, in any order
 *
 * docs/formats.md defines the bytes of both images. */
#ifndef TRCAL_STEER_H
#define TRCAL_STEER_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

#define TRC_BEAM_SUM 0
#define TRC_BEAM_DIFFERENCE_AZIMUTH 1
#define TRC_BEAM_DIFFERENCE_ELEVATION 2

/* Joins the TRC_FLAG_ bits of types.h: there is a correction, but not for the beam's path. */
#define TRC_FLAG_UNCORRECTED 16

/* A validated layout image: the elements' positions and tapers. It borrows the image's bytes. */
typedef struct {
    const uint8_t *image;
    uint16_t elements;
} trc_layout_t;

/* A validated antenna-correction image. It borrows the image's bytes. */
typedef struct {
    const uint8_t *image;
    uint16_t elements;
} trc_correction_t;

/* A beam. The direction cosines count 2^30 to the unit. */
typedef struct {
    int32_t u_q30;
    int32_t v_q30;
    uint32_t frequency_khz;
    uint8_t path;
    uint8_t shape; /* TRC_BEAM_... */
} trc_beam_t;

/* A beam being steered. Fields after the first two are private. */
typedef struct {
    int16_t scale_q8db; /* attenuation added so that the strongest element asks for 0 dB */
    uint8_t flags;      /* TRC_FLAG_CLAMPED if the correction does not cover the frequency, or
                           TRC_FLAG_UNCORRECTED if it lacks the path */
    uint8_t slope_fraction[2];
    uint16_t elements;
    uint16_t between; /* how far the frequency is from `errors` to the next row, of 65536 */
    uint32_t slope[2];
    int32_t scale;
    const uint8_t *positions;
    const uint8_t *taper;
    const uint8_t *errors;
} trc_steering_t;

/* These validate `size` bytes at any alignment, which must stay unchanged while they are used.
 * After TRC_OK, no later call reads outside them. The cost is that of their CRC. */
trc_status_t trc_layout_open(trc_layout_t *layout, const void *image, uint32_t size);
trc_status_t trc_correction_open(trc_correction_t *correction, const void *image, uint32_t size);

/* Prepares a beam. `correction` may be NULL. `steering` borrows both images, but not the structs.
 *
 * Elements that the correction marks weak do not set the scale, so they may ask for a negative
 * attenuation. Returns TRC_ERR_ARGUMENT for an unknown shape, a direction cosine beyond 1, or a
 * correction for another number of elements. */
trc_status_t trc_steer_begin(trc_steering_t *steering, const trc_layout_t *layout,
                             const trc_correction_t *correction, const trc_beam_t *beam);

/* Writes one element's request. Returns false, and the greatest attenuation, if the element is to
 * be off: its weight is zero, the correction marks it dead, or there is no such element. */
bool trc_steer_request(const trc_steering_t *steering, uint16_t element, trc_request_t *request);

#ifdef __cplusplus
}
#endif
#endif
