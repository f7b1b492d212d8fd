/* The controller's hold on the RF hardware. Private to the core. */
#ifndef TRCAL_RF_H
#define TRCAL_RF_H

#include "trcal/controller.h"

#define LAST_PATH (TRC_PATH_TX | TRC_POL_RHCP)

/* Keys the transmitter for `duration_ms`, or unkeys it for 0. */
void trc_rf_transmit(trc_controller_t *controller, uint32_t duration_ms);

/* Moves to a path and frequency. A change of path switches every element off. */
trc_status_t trc_rf_select(trc_controller_t *controller, uint8_t path, uint32_t frequency_khz);

/* Sets one element and records it. If the hardware refuses, it is recorded as off and faulty. */
trc_status_t trc_rf_set(trc_controller_t *controller, uint16_t element, trc_element_t setting);

void trc_rf_all_off(trc_controller_t *controller);

/* Finds an element's module, and replaces TRC_OWN_TEMPERATURE in `point` by its sensor's value. */
trc_status_t trc_rf_module(const trc_controller_t *controller, uint16_t element, trc_point_t *point,
                           trc_module_t **module);

/* A scan is one begin, any number of readings, and one end, which follows even a failed begin. */
trc_status_t trc_scan_begin(trc_controller_t *controller, const trc_scan_t *scan);
trc_reading_t trc_scan_read(const trc_controller_t *controller, const trc_scan_t *scan,
                            const trc_pair_t *pair);
void trc_scan_end(trc_controller_t *controller);

#endif
