/* Little-endian fields at any alignment. Private to the core. */
#ifndef TRCAL_BYTES_H
#define TRCAL_BYTES_H

#include <stdint.h>

static inline uint16_t load_u16(const uint8_t *at)
{
    return (uint16_t)(at[0] | (at[1] << 8));
}

static inline int16_t load_i16(const uint8_t *at)
{
    return (int16_t)load_u16(at);
}

static inline uint32_t load_u32(const uint8_t *at)
{
    return (uint32_t)load_u16(at) | ((uint32_t)load_u16(at + 2) << 16);
}

static inline int32_t load_i32(const uint8_t *at)
{
    return (int32_t)load_u32(at);
}

static inline void store_u16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void store_u32(uint8_t *at, uint32_t value)
{
    store_u16(at, (uint16_t)value);
    store_u16(at + 2, (uint16_t)(value >> 16));
}

#endif
