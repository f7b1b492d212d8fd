/* The layout of one slot: three record cells, then the image. Private to the store. */
#ifndef TRCAL_SLOT_H
#define TRCAL_SLOT_H

#include "trcal/store.h"

enum { CELL_STAGED, CELL_COMMITTED, CELL_RETIRED, CELL_IMAGE };

/* The least that can be an image: a byte and its CRC. */
#define SMALLEST_IMAGE 5u

/* Where a cell of a slot starts; CELL_IMAGE gives the image. */
uint32_t trc_slot_address(const trc_memory_t *memory, unsigned slot, unsigned cell);

/* Fetches the image that `found` describes, checks its CRC and offers it to the store's owner. */
trc_status_t trc_slot_load(trc_store_t *store, unsigned slot, const trc_slot_t *found,
                           const uint8_t **image);

/* Describes a slot as if it were the only one. Fails only if the memory does. */
trc_status_t trc_slot_scan(trc_store_t *store, unsigned slot, trc_slot_t *found);

/* Writes the record of `found` to a cell, or the erased value if `found` is NULL. */
trc_status_t trc_slot_mark(const trc_memory_t *memory, unsigned slot, unsigned cell,
                           const trc_slot_t *found);

#endif
