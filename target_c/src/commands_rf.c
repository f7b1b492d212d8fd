/* The commands that set elements, look codes up and measure. */
#include "bytes.h"
#include "commands.h"
#include "rf.h"
#include "trcal/drift.h"

static trc_codes_t load_codes(const uint8_t *in)
{
    trc_codes_t codes = {load_u16(in), load_u16(in + 2)};
    return codes;
}

/* Settings and readings have the same shape on the wire: two words and a byte of flags. */
static void put_item(uint8_t *out, uint16_t first, uint16_t second, uint8_t flags)
{
    store_u16(out, first);
    store_u16(out + 2, second);
    out[4] = flags;
}

trc_status_t trc_command_steer(trc_controller_t *controller, exchange_t *exchange)
{
    const uint8_t *in = exchange->in;
    trc_beam_t beam = {load_i32(in), load_i32(in + 4), load_u32(in + 8), in[12], in[13]};
    trc_steering_t steering;
    trc_status_t status = trc_controller_steer(controller, &beam, load_i16(in + 14), &steering);
    if (status == TRC_OK) {
        store_u16(exchange->out, (uint16_t)steering.scale_q8db);
        exchange->out[2] = steering.flags;
        exchange->out_size = 3;
    }
    return status;
}

trc_status_t trc_command_codes(trc_controller_t *controller, exchange_t *exchange)
{
    uint32_t first = load_u16(exchange->in), count = load_u16(exchange->in + 2);
    if (first + count > controller->config->elements) {
        return TRC_ERR_ARGUMENT;
    }
    uint8_t *out = extend_reply(controller, exchange, 5 * count);
    for (uint32_t n = 0; out && n < count; n++) {
        const trc_element_t *setting = &controller->config->settings[first + n];
        put_item(out + 5 * n, setting->codes.gain_code, setting->codes.phase_code, setting->flags);
    }
    return out ? TRC_OK : TRC_ERR_NO_SPACE;
}

trc_status_t trc_command_set(trc_controller_t *controller, exchange_t *exchange)
{
    const uint8_t *in = exchange->in;
    for (uint32_t at = 6; at < exchange->in_size; at += 7) {
        if (load_u16(in + at) >= controller->config->elements) {
            return TRC_ERR_ARGUMENT;
        }
    }
    if (in[5]) {
        trc_rf_all_off(controller);
    }
    if (exchange->in_size == 6) {
        return TRC_OK;
    }
    trc_status_t status = trc_rf_select(controller, in[4], load_u32(in));
    if (status != TRC_OK) {
        return status;
    }
    for (uint32_t at = 6; at < exchange->in_size; at += 7) {
        trc_element_t setting = {load_codes(in + at + 2), in[at + 6] & TRC_FLAG_OFF};
        if (trc_rf_set(controller, load_u16(in + at), setting) != TRC_OK && !setting.flags) {
            status = TRC_ERR_NO_MODULE;
        }
    }
    return status;
}

trc_status_t trc_command_lookup(trc_controller_t *controller, exchange_t *exchange)
{
    const uint8_t *in = exchange->in;
    trc_point_t point = {load_u32(in + 2), load_i16(in + 6), in[8]};
    trc_module_t *module;
    trc_status_t status = trc_rf_module(controller, load_u16(in), &point, &module);
    for (uint32_t at = 9; at < exchange->in_size && status == TRC_OK; at += 4) {
        trc_request_t request = {load_i16(in + at), load_u16(in + at + 2)};
        trc_element_t found = {{0, 0}, 0};
        uint8_t *out = extend_reply(controller, exchange, 5);
        if (!out) {
            return TRC_ERR_NO_SPACE;
        }
        status = trc_module_lookup(module, &point, request, &found.codes, &found.flags);
        put_item(out, found.codes.gain_code, found.codes.phase_code, found.flags);
    }
    return status;
}

trc_status_t trc_command_couple(trc_controller_t *controller, exchange_t *exchange)
{
    const uint8_t *in = exchange->in;
    trc_scan_t scan = {load_u32(in), load_u16(in + 4), in[6]};
    trc_status_t status = trc_scan_begin(controller, &scan);
    for (uint32_t at = 7; at < exchange->in_size && status == TRC_OK; at += 17) {
        const uint8_t *item = in + at;
        trc_pair_t pair = {load_u16(item), load_u16(item + 2), load_codes(item + 4),
                           load_codes(item + 8)};
        trc_reading_t before = {{load_i16(item + 12), load_u16(item + 14)}, item[16]};
        trc_reading_t ratio = trc_coupling_ratio(trc_scan_read(controller, &scan, &pair), before);
        put_item(exchange->out + exchange->out_size, (uint16_t)ratio.value.gain_q8db,
                 ratio.value.phase_bam, ratio.flags);
        exchange->out_size += 5;
    }
    trc_scan_end(controller);
    return status;
}

trc_status_t trc_command_transmit(trc_controller_t *controller, exchange_t *exchange)
{
    uint32_t duration_ms = load_u32(exchange->in);
    if (duration_ms > TRC_MAX_TRANSMIT_MS) {
        return TRC_ERR_ARGUMENT;
    }
    if (duration_ms && !controller->config->board.carrier) {
        return TRC_ERR_UNSUPPORTED;
    }
    trc_rf_transmit(controller, duration_ms);
    return TRC_OK;
}
