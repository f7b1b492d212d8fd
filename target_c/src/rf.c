#include "rf.h"

void trc_rf_transmit(trc_controller_t *controller, uint32_t duration_ms)
{
    const trc_board_t *board = &controller->config->board;
    if (board->carrier) {
        controller->carrier_on = duration_ms != 0;
        controller->carrier_ends_ms = board->now_ms(board->context) + duration_ms;
        board->carrier(board->context, controller->carrier_on);
    }
}

void trc_controller_poll(trc_controller_t *controller)
{
    const trc_board_t *board = &controller->config->board;
    if (controller->carrier_on &&
        board->now_ms(board->context) - controller->carrier_ends_ms < 0x80000000u) {
        trc_rf_transmit(controller, 0);
    }
}

trc_status_t trc_rf_set(trc_controller_t *controller, uint16_t element, trc_element_t setting)
{
    const trc_board_t *board = &controller->config->board;
    const trc_codes_t *codes = setting.flags & TRC_FLAG_OFF ? NULL : &setting.codes;
    trc_status_t status = board->apply(board->context, element, controller->path, codes);
    if (status != TRC_OK) {
        (void)board->apply(board->context, element, controller->path, NULL);
        setting.flags |= TRC_FLAG_OFF | TRC_FLAG_FAULT;
    }
    controller->config->settings[element] = setting;
    return status;
}

void trc_rf_all_off(trc_controller_t *controller)
{
    const trc_element_t off = {{0, 0}, TRC_FLAG_OFF};
    for (uint16_t element = 0; element < controller->config->elements; element++) {
        if (controller->config->settings[element].flags != TRC_FLAG_OFF) {
            (void)trc_rf_set(controller, element, off);
        }
    }
}

trc_status_t trc_rf_select(trc_controller_t *controller, uint8_t path, uint32_t frequency_khz)
{
    const trc_board_t *board = &controller->config->board;
    if (path > LAST_PATH) {
        return TRC_ERR_ARGUMENT;
    }
    if (board->tune && frequency_khz != controller->frequency_khz &&
        board->tune(board->context, frequency_khz) != TRC_OK) {
        return TRC_ERR_HARDWARE;
    }
    if (path != controller->path) {
        trc_rf_all_off(controller);
    }
    controller->path = path;
    controller->frequency_khz = frequency_khz;
    return TRC_OK;
}

trc_status_t trc_rf_module(const trc_controller_t *controller, uint16_t element, trc_point_t *point,
                           trc_module_t **module)
{
    const trc_board_t *board = &controller->config->board;
    if (element >= controller->config->elements) {
        return TRC_ERR_ARGUMENT;
    }
    *module = board->module(board->context, element);
    if (!*module) {
        return TRC_ERR_NO_MODULE;
    }
    if (point->temperature_cdeg != TRC_OWN_TEMPERATURE) {
        return TRC_OK;
    }
    return board->temperature(board->context, element, &point->temperature_cdeg);
}

static bool has_fault(const trc_store_t *store)
{
    return store->slots[0].state == TRC_SLOT_FAULT || store->slots[1].state == TRC_SLOT_FAULT;
}

trc_status_t trc_controller_steer(trc_controller_t *controller, const trc_beam_t *beam,
                                  int16_t temperature_cdeg, trc_steering_t *steering)
{
    if (!controller->layout_store.image) {
        return TRC_ERR_EMPTY;
    }
    bool corrected = controller->correction_store.image != NULL;
    trc_status_t status = trc_steer_begin(steering, &controller->layout,
                                          corrected ? &controller->correction : NULL, beam);
    if (status == TRC_OK) {
        status = trc_rf_select(controller, beam->path, beam->frequency_khz);
    }
    if (status != TRC_OK) {
        return status;
    }
    if (has_fault(&controller->layout_store) || has_fault(&controller->correction_store)) {
        steering->flags |= TRC_FLAG_FAULT;
    }
    for (uint16_t element = 0; element < controller->config->elements; element++) {
        trc_point_t point = {beam->frequency_khz, temperature_cdeg, beam->path};
        trc_element_t setting = {{0, 0}, 0};
        trc_request_t request;
        trc_module_t *module;
        bool on = trc_steer_request(steering, element, &request);
        if (trc_rf_module(controller, element, &point, &module) != TRC_OK ||
            trc_module_lookup(module, &point, request, &setting.codes, &setting.flags) != TRC_OK) {
            setting.flags = TRC_FLAG_OFF | TRC_FLAG_FAULT;
        } else if (!on) {
            setting.flags = TRC_FLAG_OFF;
        }
        (void)trc_rf_set(controller, element, setting);
        trc_controller_poll(controller); /* tuning every table of a large array takes long */
    }
    return TRC_OK;
}
