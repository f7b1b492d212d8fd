/* Emulated NOR flash and EEPROM, with a power supply that can be cut in the middle of an operation.
 */
#ifndef TRCAL_VIRTUAL_MEMORY_H
#define TRCAL_VIRTUAL_MEMORY_H

#include "trcal/store.h"

#ifdef __cplusplus
extern "C" {
#endif

/* How the operation that loses power ends. */
typedef enum {
    TRC_TEAR_NOTHING, /* it has no effect */
    TRC_TEAR_HEAD,    /* only its first bytes are done */
    TRC_TEAR_TAIL,    /* only its last bytes are done */
    TRC_TEAR_BITS,    /* some of the bits of every byte are done */
    TRC_TEAR_COMPLETE /* it is done, but nobody learns of it */
} trc_tear_t;

/* What the memories of one array share. */
typedef struct {
    uint32_t operations; /* writes and erases so far */
    uint32_t cut_at;     /* the operation that loses power, counting from 1; 0 for none */
    trc_tear_t tear;
    uint32_t random;
    uint32_t erases;
    uint32_t violations; /* accesses that broke the contract of trc_memory_t */
    bool off;            /* power is lost, and every access fails */
} trc_virtual_supply_t;

typedef struct {
    trc_memory_t memory;
    trc_virtual_supply_t *supply;
    uint8_t *bytes;
    bool broken; /* writes and erases fail */
} trc_virtual_memory_t;

/* Fills in the callbacks. The caller sets `supply`, `bytes`, and the geometry and buffers in
 * `memory`. An erase_size of 0 makes an EEPROM. */
void trc_virtual_memory_init(trc_virtual_memory_t *chip);

#ifdef __cplusplus
}
#endif
#endif
