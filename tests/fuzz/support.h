/* What the fuzz targets share. */
#ifndef FUZZ_SUPPORT_H
#define FUZZ_SUPPORT_H

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "../../target_c/src/bytes.h"
#include "trcal/crc.h"

/* A copy of exactly this size whose last four bytes are a good CRC, to get past the checksum. */
static inline uint8_t *sealed(const uint8_t *data, size_t size)
{
    uint8_t *copy = malloc(size ? size : 1);
    memcpy(copy, data, size);
    if (size > 4) {
        store_u32(copy + size - 4, trc_crc32(0, copy, (uint32_t)size - 4));
    }
    return copy;
}

#endif
