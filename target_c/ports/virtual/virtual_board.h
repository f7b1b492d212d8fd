/* The board of the virtual array. It records what the controller does to the hardware, and leaves
 * the RF model to its owner. */
#ifndef TRCAL_VIRTUAL_BOARD_H
#define TRCAL_VIRTUAL_BOARD_H

#include "trcal/controller.h"
#include "virtual_memory.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The hardware of one element. */
typedef struct {
    trc_codes_t codes;
    int16_t temperature_cdeg;
    uint8_t path;
    uint8_t on;
    uint8_t dead; /* it does not answer */
} trc_virtual_element_t;

typedef struct {
    trc_virtual_supply_t *supply;
    trc_module_t *modules;
    trc_virtual_element_t *elements;
    /* Writes one sample of the receiver for the present state of the hardware. */
    void (*receiver)(void *owner, int32_t *iq);
    void *owner;
    uint8_t *output; /* what the controller has sent; bytes past the capacity are lost */
    uint32_t output_capacity;
    uint32_t output_size;
    uint32_t now_ms;
    uint32_t frequency_khz;
    uint32_t changes; /* counts changes to the RF hardware */
    bool carrier;
} trc_virtual_board_t;

/* Returns the callbacks that drive `board`. */
trc_board_t trc_virtual_board(trc_virtual_board_t *board);

#ifdef __cplusplus
}
#endif
#endif
