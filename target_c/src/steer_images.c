/* Validation of the images that steering reads. */
#include "trcal/steer.h"

#include <string.h>

#include "bytes.h"
#include "steer_format.h"
#include "trcal/crc.h"

#define VERSION 1u
#define CRC_SIZE 4u

static trc_status_t check_envelope(const uint8_t *image, uint32_t size, const char *magic,
                                   uint32_t header)
{
    if (size >= 4u && memcmp(image, magic, 4) != 0)
        return TRC_ERR_MAGIC;
    if (size < header + CRC_SIZE)
        return TRC_ERR_TRUNCATED;
    if (load_u16(image + 4) != VERSION)
        return TRC_ERR_VERSION;
    if (size < load_u32(image + AT_SIZE))
        return TRC_ERR_TRUNCATED;
    if (trc_crc32(0, image, size - CRC_SIZE) != load_u32(image + size - CRC_SIZE))
        return TRC_ERR_CRC;
    if (size != load_u32(image + AT_SIZE) || load_u16(image + AT_ELEMENTS) == 0u)
        return TRC_ERR_MALFORMED;
    return TRC_OK;
}

trc_status_t trc_layout_open(trc_layout_t *layout, const void *image, uint32_t size)
{
    const uint8_t *bytes = (const uint8_t *)image;
    trc_status_t status = check_envelope(bytes, size, "TRCL", LAYOUT_HEADER);
    if (status != TRC_OK)
        return status;
    uint16_t elements = load_u16(bytes + AT_ELEMENTS);
    uint32_t tapers = bytes[AT_COUNT];
    if (size != LAYOUT_HEADER + elements * (POSITION_SIZE + WEIGHT_SIZE * tapers) + CRC_SIZE)
        return TRC_ERR_MALFORMED;
    for (uint32_t i = 0; i < 2u * SHAPES; i++) {
        if (bytes[LAYOUT_AT_CHOICES + i] >= tapers)
            return TRC_ERR_MALFORMED;
    }
    layout->image = bytes;
    layout->elements = elements;
    return TRC_OK;
}

/* Returns the size of the path at `at`, or 0 if it is malformed or longer than `room`. */
static uint32_t check_path(const uint8_t *at, uint32_t room, uint32_t row_size)
{
    if (room < PATH_HEADER)
        return 0;
    uint32_t rows = load_u16(at + 2), used = PATH_HEADER, previous = ANY_FREQUENCY;
    for (uint32_t row = 0; row < rows; row++, used += row_size) {
        if (room - used < row_size)
            return 0;
        uint32_t frequency = load_u32(at + used);
        if (rows > 1u && frequency <= previous)
            return 0;
        previous = frequency;
    }
    return rows ? used : 0;
}

trc_status_t trc_correction_open(trc_correction_t *correction, const void *image, uint32_t size)
{
    const uint8_t *bytes = (const uint8_t *)image;
    trc_status_t status = check_envelope(bytes, size, "TRCC", CORRECTION_HEADER);
    if (status != TRC_OK)
        return status;
    uint16_t elements = load_u16(bytes + AT_ELEMENTS);
    uint32_t used = CORRECTION_HEADER, end = size - CRC_SIZE, least = 0;
    for (uint32_t paths = bytes[AT_COUNT]; paths > 0u; paths--) {
        uint32_t length = check_path(bytes + used, end - used, ROW_SIZE(elements));
        if (length == 0u || bytes[used] < least)
            return TRC_ERR_MALFORMED;
        least = bytes[used] + 1u;
        used += length;
    }
    if (used != end)
        return TRC_ERR_MALFORMED;
    correction->image = bytes;
    correction->elements = elements;
    return TRC_OK;
}
