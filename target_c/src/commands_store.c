/* The commands that read and change stored images. */
#include <string.h>

#include "bytes.h"
#include "commands.h"
#include "rf.h"

static trc_status_t find_store(trc_controller_t *controller, uint16_t target, trc_store_t **store,
                               trc_module_t **module)
{
    *module = NULL;
    if (target == TRC_TARGET_LAYOUT || target == TRC_TARGET_CORRECTION) {
        *store =
            target == TRC_TARGET_LAYOUT ? &controller->layout_store : &controller->correction_store;
        return (*store)->memory ? TRC_OK : TRC_ERR_UNSUPPORTED;
    }
    trc_point_t anywhere = {0, 0, 0};
    trc_status_t status = trc_rf_module(controller, target, &anywhere, module);
    if (status == TRC_OK) {
        *store = &(*module)->store;
    }
    return status;
}

/* Finds the store that `in` names, for a change. Memory can keep the processor from polling for
 * seconds, so the transmitter stops first. */
static trc_status_t store_to_change(trc_controller_t *controller, const uint8_t *in,
                                    trc_store_t **store)
{
    trc_module_t *module;
    trc_rf_transmit(controller, 0);
    return find_store(controller, load_u16(in), store, &module);
}

/* A status record is a head, a serial number, and a tail that most modules have in common. */
#define HEAD_SIZE 11u
#define TAIL_SIZE 23u
#define HAS_TAIL 0x80u

static void put_slot(uint8_t *crc, uint8_t *state_and_stamp, const trc_slot_t *slot)
{
    store_u32(crc, slot->crc);
    state_and_stamp[0] = slot->state;
    store_u32(state_and_stamp + 1, slot->stamp);
}

/* `last_tail` follows the latest tail in the reply, which is not sent again. */
static trc_status_t describe(trc_controller_t *controller, uint16_t target, exchange_t *exchange,
                             const uint8_t **last_tail)
{
    uint8_t head[HEAD_SIZE] = {0}, tail[TAIL_SIZE] = {0};
    trc_point_t point = {0, TRC_OWN_TEMPERATURE, 0};
    trc_store_t *store = NULL;
    trc_module_t *module;
    trc_status_t status = find_store(controller, target, &store, &module);
    if (status == TRC_OK) {
        status = trc_store_mount(store);
        store_u32(tail + 1, store->capacity);
        store_u32(tail + 9, store->image ? store->slots[1 - store->spare].size : 0);
        put_slot(head + 3, tail + 13, &store->slots[1 - store->spare]);
        put_slot(head + 7, tail + 18, &store->slots[store->spare]);
    }
    tail[0] = (uint8_t)status;
    uint32_t length = 0;
    if (module) {
        trc_module_t *again;
        store_u32(tail + 5, module->work_size);
        while (length < TRC_SERIAL_SIZE && module->serial[length]) {
            length++;
        }
        if (trc_rf_module(controller, target, &point, &again) != TRC_OK) {
            point.temperature_cdeg = TRC_OWN_TEMPERATURE;
        }
    }
    bool has_tail = !*last_tail || memcmp(*last_tail, tail, TAIL_SIZE) != 0;
    uint8_t *out =
        extend_reply(controller, exchange, HEAD_SIZE + length + (has_tail ? TAIL_SIZE : 0));
    if (!out) {
        return TRC_ERR_NO_SPACE;
    }
    head[0] = (uint8_t)(has_tail ? length | HAS_TAIL : length);
    store_u16(head + 1, (uint16_t)point.temperature_cdeg);
    memcpy(out, head, HEAD_SIZE);
    if (module) {
        memcpy(out + HEAD_SIZE, module->serial, length);
    }
    if (has_tail) {
        *last_tail = out + HEAD_SIZE + length;
        memcpy(out + HEAD_SIZE + length, tail, TAIL_SIZE);
    }
    return TRC_OK;
}

trc_status_t trc_command_status(trc_controller_t *controller, exchange_t *exchange)
{
    uint16_t target = load_u16(exchange->in);
    const uint8_t *last_tail = NULL;
    trc_status_t status = TRC_OK;
    for (uint16_t left = load_u16(exchange->in + 2); left && status == TRC_OK; left--) {
        status = describe(controller, target++, exchange, &last_tail);
        trc_controller_poll(controller);
    }
    return status;
}

trc_status_t trc_command_write(trc_controller_t *controller, exchange_t *exchange)
{
    const uint8_t *in = exchange->in;
    trc_update_t *update = &controller->update;
    uint32_t size = load_u32(in + 2), offset = load_u32(in + 6), stamp = load_u32(in + 10);
    trc_store_t *store;
    trc_status_t status = store_to_change(controller, in, &store);
    if (status == TRC_OK && !offset) {
        controller->update_target = load_u16(in);
        status = trc_store_begin(store, update, size, stamp);
    }
    if (status != TRC_OK) {
        return status;
    }
    if (update->store != store || update->size != size || update->received != offset) {
        return TRC_ERR_SEQUENCE;
    }
    update->stamp = stamp;
    return trc_store_append(update, in + 14, exchange->in_size - 14);
}

static trc_status_t for_each_image(trc_controller_t *controller, exchange_t *exchange, bool commit)
{
    controller->update.store = NULL; /* its partial unit may be in scratch that stores share */
    for (uint32_t at = 0; at < exchange->in_size; at += 6) {
        const uint8_t *in = exchange->in + at;
        trc_store_t *store;
        trc_status_t status = store_to_change(controller, in, &store);
        if (status == TRC_OK) {
            uint32_t crc = load_u32(in + 2);
            status = commit ? trc_store_commit(store, crc) : trc_store_rollback(store, crc);
        }
        exchange->out[exchange->out_size++] = (uint8_t)status;
    }
    return TRC_OK;
}

trc_status_t trc_command_commit(trc_controller_t *controller, exchange_t *exchange)
{
    return for_each_image(controller, exchange, true);
}

trc_status_t trc_command_rollback(trc_controller_t *controller, exchange_t *exchange)
{
    return for_each_image(controller, exchange, false);
}

trc_status_t trc_command_read(trc_controller_t *controller, exchange_t *exchange)
{
    trc_store_t *store;
    trc_module_t *module;
    trc_status_t status = find_store(controller, load_u16(exchange->in), &store, &module);
    if (status != TRC_OK) {
        return status;
    }
    if (!store->image) {
        return TRC_ERR_EMPTY;
    }
    uint32_t size = store->slots[1 - store->spare].size;
    uint32_t offset = load_u32(exchange->in + 2), count = load_u16(exchange->in + 6);
    if (offset > size || count > size - offset) {
        return TRC_ERR_ARGUMENT;
    }
    uint8_t *out = extend_reply(controller, exchange, count);
    if (!out) {
        return TRC_ERR_NO_SPACE;
    }
    memcpy(out, store->image + offset, count);
    return TRC_OK;
}
