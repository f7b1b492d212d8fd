#include "virtual_board.h"

#include <string.h>

static void send_bytes(void *context, const uint8_t *data, uint32_t size)
{
    trc_virtual_board_t *board = context;
    if (!board->supply->off && size <= board->output_capacity - board->output_size) {
        memcpy(board->output + board->output_size, data, size);
        board->output_size += size;
    }
}

static uint32_t now_ms(void *context)
{
    return ((const trc_virtual_board_t *)context)->now_ms;
}

static trc_module_t *find_module(void *context, uint16_t element)
{
    trc_virtual_board_t *board = context;
    return board->elements[element].dead ? NULL : &board->modules[element];
}

static trc_status_t temperature(void *context, uint16_t element, int16_t *temperature_cdeg)
{
    *temperature_cdeg = ((const trc_virtual_board_t *)context)->elements[element].temperature_cdeg;
    return TRC_OK;
}

static trc_status_t apply(void *context, uint16_t element, uint8_t path, const trc_codes_t *codes)
{
    trc_virtual_board_t *board = context;
    trc_virtual_element_t *hardware = &board->elements[element];
    board->changes++;
    hardware->path = path;
    hardware->on = codes && !hardware->dead;
    if (codes) {
        hardware->codes = *codes;
    }
    return hardware->dead ? TRC_ERR_NO_MODULE : TRC_OK;
}

static trc_status_t tune(void *context, uint32_t frequency_khz)
{
    trc_virtual_board_t *board = context;
    board->changes++;
    board->frequency_khz = frequency_khz;
    return TRC_OK;
}

static void carrier(void *context, bool on)
{
    trc_virtual_board_t *board = context;
    board->changes++;
    board->carrier = on;
}

static trc_status_t sample(void *context, int32_t *iq)
{
    trc_virtual_board_t *board = context;
    board->receiver(board->owner, iq);
    return TRC_OK;
}

trc_board_t trc_virtual_board(trc_virtual_board_t *board)
{
    trc_board_t callbacks = {board, send_bytes, now_ms,  find_module, temperature,
                             apply, tune,       carrier, sample};
    return callbacks;
}
