#include "slot.h"

#include <string.h>

#include "bytes.h"
#include "trcal/crc.h"

/* "TRS" and the version of the record. */
#define RECORD_MAGIC 0x01535254u

typedef enum { RECORD_ERASED, RECORD_VALID, RECORD_DAMAGED, RECORD_UNREADABLE } record_t;

static uint32_t cell_size(const trc_memory_t *memory)
{
    return (TRC_RECORD_SIZE + memory->write_size - 1) / memory->write_size * memory->write_size;
}

uint32_t trc_slot_address(const trc_memory_t *memory, unsigned slot, unsigned cell)
{
    uint32_t block = memory->erase ? memory->erase_size : memory->write_size;
    return slot * (memory->size / 2 / block * block) + cell * cell_size(memory);
}

static record_t read_record(const trc_memory_t *memory, unsigned slot, unsigned cell,
                            trc_slot_t *found)
{
    uint8_t bytes[TRC_RECORD_SIZE];
    uint32_t address = trc_slot_address(memory, slot, cell);
    if (memory->read(memory->context, address, bytes, sizeof bytes) != TRC_OK) {
        return RECORD_UNREADABLE;
    }
    if (load_u32(bytes) == RECORD_MAGIC && load_u32(bytes + 20) == trc_crc32(0, bytes, 20)) {
        found->generation = load_u32(bytes + 4);
        found->size = load_u32(bytes + 8);
        found->crc = load_u32(bytes + 12);
        found->stamp = load_u32(bytes + 16);
        return RECORD_VALID;
    }
    for (unsigned i = 0; i < sizeof bytes; i++) {
        if (bytes[i] != memory->erased_value) {
            return RECORD_DAMAGED;
        }
    }
    return RECORD_ERASED;
}

trc_status_t trc_slot_load(trc_store_t *store, unsigned slot, const trc_slot_t *found,
                           const uint8_t **image)
{
    const trc_memory_t *memory = store->memory;
    uint32_t address = trc_slot_address(memory, slot, CELL_IMAGE);
    uint32_t size = found->size;
    if (size < SMALLEST_IMAGE || size > store->capacity) {
        return TRC_ERR_NO_SPACE;
    }
    const uint8_t *bytes = memory->copy;
    if (memory->mapped) {
        bytes = memory->mapped + address;
    } else if (memory->read(memory->context, address, memory->copy, size) != TRC_OK) {
        return TRC_ERR_MEMORY;
    }
    if (load_u32(bytes + size - 4) != found->crc || trc_crc32(0, bytes, size - 4) != found->crc) {
        return TRC_ERR_CRC;
    }
    *image = bytes;
    return store->accept(store->context, bytes, size);
}

trc_status_t trc_slot_scan(trc_store_t *store, unsigned slot, trc_slot_t *found)
{
    record_t cells[CELL_IMAGE];
    memset(found, 0, sizeof *found);
    for (unsigned cell = 0; cell < CELL_IMAGE; cell++) {
        cells[cell] = read_record(store->memory, slot, cell, found);
        if (cells[cell] == RECORD_UNREADABLE) {
            return TRC_ERR_MEMORY;
        }
    }
    if (cells[CELL_STAGED] != RECORD_VALID && cells[CELL_COMMITTED] != RECORD_VALID) {
        memset(found, 0, sizeof *found);
        return TRC_OK;
    }
    if (cells[CELL_RETIRED] == RECORD_VALID) {
        found->state = TRC_SLOT_RETIRED;
        return TRC_OK;
    }
    const uint8_t *image;
    bool whole = cells[CELL_STAGED] == RECORD_VALID && cells[CELL_RETIRED] == RECORD_ERASED &&
                 trc_slot_load(store, slot, found, &image) == TRC_OK;
    if (cells[CELL_COMMITTED] == RECORD_ERASED) {
        found->state = whole ? TRC_SLOT_STAGED : TRC_SLOT_SPOILT;
    } else {
        /* A torn commit looks just like a rotten one, so both count as faults. */
        whole = whole && cells[CELL_COMMITTED] == RECORD_VALID;
        found->state = whole ? TRC_SLOT_ACTIVE : TRC_SLOT_FAULT;
    }
    return TRC_OK;
}

trc_status_t trc_slot_mark(const trc_memory_t *memory, unsigned slot, unsigned cell,
                           const trc_slot_t *found)
{
    uint8_t bytes[TRC_RECORD_SIZE];
    memset(bytes, memory->erased_value, sizeof bytes);
    if (found) {
        store_u32(bytes, RECORD_MAGIC);
        store_u32(bytes + 4, found->generation);
        store_u32(bytes + 8, found->size);
        store_u32(bytes + 12, found->crc);
        store_u32(bytes + 16, found->stamp);
        store_u32(bytes + 20, trc_crc32(0, bytes, 20));
    }
    uint32_t address = trc_slot_address(memory, slot, cell);
    uint32_t whole = TRC_RECORD_SIZE / memory->write_size * memory->write_size;
    if (whole && memory->write(memory->context, address, bytes, whole) != TRC_OK) {
        return TRC_ERR_MEMORY;
    }
    if (whole == TRC_RECORD_SIZE) {
        return TRC_OK;
    }
    memset(memory->unit, memory->erased_value, memory->write_size);
    memcpy(memory->unit, bytes + whole, TRC_RECORD_SIZE - whole);
    return memory->write(memory->context, address + whole, memory->unit, memory->write_size);
}
