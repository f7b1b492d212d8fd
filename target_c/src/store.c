#include "trcal/store.h"

#include <string.h>

#include "bytes.h"
#include "slot.h"
#include "trcal/crc.h"

trc_status_t trc_store_init(trc_store_t *store, const trc_memory_t *memory, trc_accept_t accept,
                            void *context)
{
    memset(store, 0, sizeof *store);
    store->memory = memory;
    store->accept = accept;
    store->context = context;
    if (!memory->write_size || !memory->unit || !(memory->mapped || memory->copy) ||
        (memory->erase && (!memory->erase_size || memory->erase_size % memory->write_size))) {
        return TRC_ERR_ARGUMENT;
    }
    uint32_t slot_size = trc_slot_address(memory, 1, CELL_STAGED);
    uint32_t records = trc_slot_address(memory, 0, CELL_IMAGE);
    if (slot_size <= records) {
        return TRC_ERR_NO_SPACE;
    }
    store->capacity = slot_size - records;
    if (!memory->mapped && memory->copy_size < store->capacity) {
        store->capacity = memory->copy_size;
    }
    return trc_store_mount(store);
}

static bool is_newer(const trc_slot_t *slot, const trc_slot_t *than)
{
    return than->state == TRC_SLOT_BLANK ||
           (slot->state != TRC_SLOT_BLANK && slot->generation - than->generation < 0x80000000u);
}

trc_status_t trc_store_mount(trc_store_t *store)
{
    trc_slot_t *slots = store->slots;
    store->image = NULL;
    if (!store->capacity || trc_slot_scan(store, 0, &slots[0]) != TRC_OK ||
        trc_slot_scan(store, 1, &slots[1]) != TRC_OK) {
        memset(slots, 0, sizeof store->slots);
        return TRC_ERR_MEMORY;
    }
    unsigned newer = is_newer(&slots[0], &slots[1]) ? 0 : 1;
    trc_slot_t *older = &slots[1 - newer];
    bool newer_active = slots[newer].state == TRC_SLOT_ACTIVE;
    if (newer_active && older->state == TRC_SLOT_ACTIVE) {
        older->state = TRC_SLOT_PREVIOUS;
    } else if (older->state == TRC_SLOT_STAGED ||
               (newer_active && older->state == TRC_SLOT_FAULT)) {
        older->state = TRC_SLOT_SPOILT;
    }
    /* With nothing active, the newer slot is the spare, so that a staged image is found there. */
    store->spare = newer_active ? 1 - newer : newer;
    unsigned active = 1u - store->spare;
    const uint8_t *image = NULL;
    if (slots[active].state == TRC_SLOT_ACTIVE &&
        trc_slot_load(store, active, &slots[active], &image) != TRC_OK) {
        return TRC_ERR_MEMORY;
    }
    store->image = image;
    return TRC_OK;
}

/* The records go first, so that nothing vouches for the image while it is being destroyed. */
static trc_status_t clear_spare(const trc_store_t *store, uint32_t size)
{
    const trc_memory_t *memory = store->memory;
    trc_status_t status = TRC_OK;
    if (memory->erase) {
        uint32_t at = trc_slot_address(memory, store->spare, CELL_STAGED);
        uint32_t end = trc_slot_address(memory, store->spare, CELL_IMAGE) + size;
        for (; at < end && status == TRC_OK; at += memory->erase_size) {
            status = memory->erase(memory->context, at);
        }
    } else {
        for (unsigned cell = 0; cell < CELL_IMAGE && status == TRC_OK; cell++) {
            status = trc_slot_mark(memory, store->spare, cell, NULL);
        }
    }
    return status;
}

trc_status_t trc_store_begin(trc_store_t *store, trc_update_t *update, uint32_t size,
                             uint32_t stamp)
{
    memset(update, 0, sizeof *update);
    if (size < SMALLEST_IMAGE) {
        return TRC_ERR_TRUNCATED;
    }
    if (size > store->capacity) {
        return TRC_ERR_NO_SPACE;
    }
    /* A stale view could name as spare the only slot that is still good. */
    trc_status_t status = trc_store_mount(store);
    if (status != TRC_OK) {
        return status;
    }
    memset(&store->slots[store->spare], 0, sizeof store->slots[0]);
    status = clear_spare(store, size);
    if (status == TRC_OK) {
        update->store = store;
        update->size = size;
        update->stamp = stamp;
        update->slot = store->spare;
    }
    return status;
}

/* Mounts after a change, and checks that it has left `slot` in `state`. */
static trc_status_t confirm(trc_store_t *store, trc_status_t status, unsigned slot,
                            trc_slot_state_t state)
{
    bool done = trc_store_mount(store) == TRC_OK && store->slots[slot].state == state;
    return status != TRC_OK || done ? status : TRC_ERR_MEMORY;
}

static trc_status_t stage(trc_store_t *store, const trc_update_t *update)
{
    const trc_memory_t *memory = store->memory;
    uint32_t end = trc_slot_address(memory, update->slot, CELL_IMAGE) + update->size;
    uint8_t tail[4];
    if (memory->read(memory->context, end - 4, tail, 4) != TRC_OK) {
        return TRC_ERR_MEMORY;
    }
    trc_slot_t staged = {store->slots[1 - update->slot].generation + 1, update->size,
                         load_u32(tail), update->stamp, TRC_SLOT_STAGED};
    const uint8_t *image;
    trc_status_t status = trc_slot_load(store, update->slot, &staged, &image);
    if (status == TRC_OK) {
        status = trc_slot_mark(memory, update->slot, CELL_STAGED, &staged);
    }
    return confirm(store, status, update->slot, TRC_SLOT_STAGED);
}

/* Writes whole units straight from `bytes`, and gathers the rest in the memory's scratch unit. */
static trc_status_t write_piece(const trc_memory_t *memory, trc_update_t *update,
                                const uint8_t *bytes, uint32_t size)
{
    uint32_t start = trc_slot_address(memory, update->slot, CELL_IMAGE);
    uint32_t unit = memory->write_size;
    trc_status_t status = TRC_OK;
    while (size && status == TRC_OK) {
        uint32_t held = update->received % unit;
        uint32_t address = start + update->received - held;
        uint32_t count = held ? 0 : size / unit * unit;
        if (count) {
            status = memory->write(memory->context, address, bytes, count);
        } else {
            count = size < unit - held ? size : unit - held;
            memset(memory->unit + held, memory->erased_value, unit - held);
            memcpy(memory->unit + held, bytes, count);
            if (held + count == unit || update->received + count == update->size) {
                status = memory->write(memory->context, address, memory->unit, unit);
            }
        }
        update->received += count;
        bytes += count;
        size -= count;
    }
    return status;
}

trc_status_t trc_store_append(trc_update_t *update, const void *data, uint32_t size)
{
    trc_store_t *store = update->store;
    update->store = NULL;
    if (!store || size > update->size - update->received) {
        return TRC_ERR_SEQUENCE;
    }
    update->crc = trc_crc32(update->crc, data, size);
    trc_status_t status = write_piece(store->memory, update, (const uint8_t *)data, size);
    if (status != TRC_OK) {
        return status;
    }
    if (update->received == update->size) {
        return stage(store, update);
    }
    update->store = store;
    return TRC_OK;
}

static bool holds(const trc_slot_t *slot, trc_slot_state_t state, uint32_t crc)
{
    return slot->state == state && slot->crc == crc;
}

/* Commits or retires: either is one more record in a slot. */
static trc_status_t advance(trc_store_t *store, uint32_t crc, unsigned cell, trc_slot_state_t goal)
{
    trc_status_t status = trc_store_mount(store);
    unsigned slot = store->spare;
    const trc_slot_t *spare = &store->slots[slot], *other = &store->slots[1 - slot];
    bool commit = cell == CELL_COMMITTED;
    if (status != TRC_OK) {
        return status;
    }
    if (!holds(spare, TRC_SLOT_STAGED, crc)) {
        if (holds(commit ? other : spare, goal, crc)) {
            return TRC_OK;
        }
        if (commit || !holds(other, TRC_SLOT_ACTIVE, crc)) {
            return TRC_ERR_SEQUENCE;
        }
        if (spare->state != TRC_SLOT_PREVIOUS) {
            return TRC_ERR_EMPTY;
        }
        slot = 1 - slot;
    }
    status = trc_slot_mark(store->memory, slot, cell, &store->slots[slot]);
    return confirm(store, status, slot, goal);
}

trc_status_t trc_store_commit(trc_store_t *store, uint32_t crc)
{
    return advance(store, crc, CELL_COMMITTED, TRC_SLOT_ACTIVE);
}

trc_status_t trc_store_rollback(trc_store_t *store, uint32_t crc)
{
    return advance(store, crc, CELL_RETIRED, TRC_SLOT_RETIRED);
}
