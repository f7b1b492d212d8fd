/* CRC-32 as in Ethernet and zlib. */
#ifndef TRCAL_CRC_H
#define TRCAL_CRC_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Extends `crc` over `size` more bytes. Start from 0. */
uint32_t trc_crc32(uint32_t crc, const void *data, uint32_t size);

#ifdef __cplusplus
}
#endif
#endif
