/* Mutual-coupling measurements. */
#include "cordic.h"
#include "rf.h"

/* Switches the beam's elements off or on again, and leaves their recorded settings alone. */
static void switch_beam(trc_controller_t *controller, bool on)
{
    const trc_config_t *config = controller->config;
    for (uint16_t element = 0; element < config->elements; element++) {
        if (config->settings[element].flags & TRC_FLAG_OFF) {
            continue;
        }
        if (on) {
            (void)trc_rf_set(controller, element, config->settings[element]);
        } else {
            (void)config->board.apply(config->board.context, element, controller->path, NULL);
        }
    }
}

trc_status_t trc_scan_begin(trc_controller_t *controller, const trc_scan_t *scan)
{
    const trc_board_t *board = &controller->config->board;
    trc_rf_transmit(controller, 0);
    if (!board->carrier || !board->sample) {
        return TRC_ERR_UNSUPPORTED;
    }
    if (!scan->averages || scan->averages > TRC_MAX_AVERAGES || scan->polarisation > LAST_PATH ||
        (scan->polarisation & TRC_PATH_TX)) {
        return TRC_ERR_ARGUMENT;
    }
    switch_beam(controller, false);
    bool tuned = !board->tune || board->tune(board->context, scan->frequency_khz) == TRC_OK;
    return tuned ? TRC_OK : TRC_ERR_HARDWARE;
}

void trc_scan_end(trc_controller_t *controller)
{
    const trc_board_t *board = &controller->config->board;
    if (board->tune && controller->frequency_khz &&
        board->tune(board->context, controller->frequency_khz) != TRC_OK) {
        controller->frequency_khz = 0; /* so that the next beam tunes again */
        trc_rf_all_off(controller);
    }
    switch_beam(controller, true);
}

static trc_reading_t average(const trc_board_t *board, uint16_t averages)
{
    const int32_t limit = TRC_FULL_SCALE - 1;
    trc_reading_t reading = {{0, 0}, 0};
    int32_t sums[2] = {0, 0};
    for (unsigned n = 0; n < averages; n++) {
        int32_t iq[2];
        if (board->sample(board->context, iq) != TRC_OK) {
            reading.flags = TRC_READING_MISSING;
            return reading;
        }
        for (unsigned part = 0; part < 2; part++) {
            if (iq[part] >= limit || iq[part] <= -limit) {
                reading.flags = TRC_READING_SATURATED;
                iq[part] = iq[part] < 0 ? -limit : limit;
            }
            sums[part] += iq[part];
        }
    }
    reading.value = trc_cordic_polar(sums[0], sums[1], (uint32_t)averages * TRC_FULL_SCALE);
    return reading;
}

trc_reading_t trc_scan_read(const trc_controller_t *controller, const trc_scan_t *scan,
                            const trc_pair_t *pair)
{
    const trc_board_t *board = &controller->config->board;
    const uint16_t elements = controller->config->elements;
    const uint8_t rx_path = scan->polarisation | TRC_PATH_RX;
    const uint8_t tx_path = scan->polarisation | TRC_PATH_TX;
    const bool quiet = pair->tx == TRC_NO_ELEMENT;
    trc_reading_t reading = {{0, 0}, TRC_READING_MISSING};
    if (pair->rx >= elements || pair->tx == pair->rx || (!quiet && pair->tx >= elements)) {
        return reading;
    }
    if (board->apply(board->context, pair->rx, rx_path, &pair->rx_codes) == TRC_OK &&
        (quiet || board->apply(board->context, pair->tx, tx_path, &pair->tx_codes) == TRC_OK)) {
        board->carrier(board->context, !quiet);
        reading = average(board, scan->averages);
        board->carrier(board->context, false);
    }
    if (!quiet) {
        (void)board->apply(board->context, pair->tx, tx_path, NULL);
    }
    (void)board->apply(board->context, pair->rx, rx_path, NULL);
    return reading;
}

trc_status_t trc_controller_couple(trc_controller_t *controller, const trc_scan_t *scan,
                                   const trc_pair_t *pairs, uint32_t count, trc_reading_t *readings)
{
    trc_status_t status = trc_scan_begin(controller, scan);
    for (uint32_t n = 0; n < count && status == TRC_OK; n++) {
        readings[n] = trc_scan_read(controller, scan, &pairs[n]);
    }
    trc_scan_end(controller);
    return status;
}
