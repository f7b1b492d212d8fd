/* Start-up, and the sessions and sequence numbers that make each command run exactly once. */
#include "trcal/controller.h"

#include <string.h>

#include "bytes.h"
#include "commands.h"
#include "rf.h"

/* A request is a fixed part and then any number of items. */
static const struct {
    handler_t *run;
    uint8_t fixed_size;
    uint8_t item_size;
} commands[] = {
    [TRC_CMD_STATUS] = {trc_command_status, 4, 0},
    [TRC_CMD_WRITE] = {trc_command_write, 14, 1},
    [TRC_CMD_COMMIT] = {trc_command_commit, 0, 6},
    [TRC_CMD_ROLLBACK] = {trc_command_rollback, 0, 6},
    [TRC_CMD_READ] = {trc_command_read, 8, 0},
    [TRC_CMD_STEER] = {trc_command_steer, 16, 0},
    [TRC_CMD_CODES] = {trc_command_codes, 4, 0},
    [TRC_CMD_SET] = {trc_command_set, 6, 7},
    [TRC_CMD_LOOKUP] = {trc_command_lookup, 9, 4},
    [TRC_CMD_COUPLE] = {trc_command_couple, 7, 17},
    [TRC_CMD_TRANSMIT] = {trc_command_transmit, 4, 0},
};

#define HELLO_SIZE 27

static trc_status_t accept_layout(void *context, const uint8_t *image, uint32_t size)
{
    trc_controller_t *controller = (trc_controller_t *)context;
    trc_status_t status = trc_layout_open(&controller->layout, image, size);
    bool fits = controller->layout.elements == controller->config->elements;
    return status != TRC_OK || fits ? status : TRC_ERR_ARGUMENT;
}

static trc_status_t accept_correction(void *context, const uint8_t *image, uint32_t size)
{
    trc_controller_t *controller = (trc_controller_t *)context;
    trc_status_t status = trc_correction_open(&controller->correction, image, size);
    bool fits = controller->correction.elements == controller->config->elements;
    return status != TRC_OK || fits ? status : TRC_ERR_ARGUMENT;
}

trc_status_t trc_controller_init(trc_controller_t *controller, const trc_config_t *config)
{
    memset(controller, 0, sizeof *controller);
    controller->config = config;
    trc_rf_transmit(controller, 0);
    if (!config->elements || config->elements > TRC_TARGET_LAYOUT ||
        config->max_payload < TRC_MIN_PAYLOAD ||
        !config->layout_memory != !config->correction_memory) {
        return TRC_ERR_ARGUMENT;
    }
    trc_decoder_init(&controller->decoder, config->request_buffer,
                     TRC_HEADER_SIZE + TRC_FRAME_CRC_SIZE + (uint32_t)config->max_payload);
    memset(config->settings, 0, config->elements * sizeof *config->settings);
    trc_rf_all_off(controller);
    if (!config->layout_memory) {
        return TRC_OK;
    }
    trc_status_t layout =
        trc_store_init(&controller->layout_store, config->layout_memory, accept_layout, controller);
    trc_status_t correction = trc_store_init(
        &controller->correction_store, config->correction_memory, accept_correction, controller);
    return layout != TRC_OK ? layout : correction;
}

/* Sends `reply`, whose payload is in place, under the header of the request being served. */
static void answer(const trc_controller_t *controller, uint8_t *reply, uint8_t status,
                   uint32_t size)
{
    const trc_config_t *config = controller->config;
    memcpy(reply, config->request_buffer, TRC_HEADER_SIZE);
    reply[0] |= TRC_CMD_REPLY;
    reply[1] = status;
    trc_frame_send(config->board.send, config->board.context, reply, TRC_HEADER_SIZE + size);
}

static void greet(trc_controller_t *controller, uint32_t session, uint8_t *out)
{
    const trc_config_t *config = controller->config;
    const trc_board_t *board = &config->board;
    const trc_update_t *update = &controller->update;
    if (session != controller->session) {
        controller->session = session;
        controller->expected = 0;
        controller->reply_size = 0;
        memset(controller->outcomes, TRC_ERR_SEQUENCE, sizeof controller->outcomes);
        trc_rf_transmit(controller, 0);
    }
    out[0] = TRC_PROTOCOL_VERSION;
    store_u16(out + 1, (uint16_t)((config->layout_memory ? TRC_CAN_STEER : 0) |
                                  (board->carrier && board->sample ? TRC_CAN_COUPLE : 0) |
                                  (board->carrier ? TRC_CAN_TRANSMIT : 0)));
    store_u16(out + 3, config->elements);
    store_u16(out + 5, config->max_payload);
    store_u16(out + 7, config->window_bytes);
    store_u32(out + 9, config->busy_ms);
    store_u16(out + 13, controller->update_target);
    store_u32(out + 15, update->size);
    store_u32(out + 19, update->store ? update->received : 0);
    store_u32(out + 23, update->crc);
}

static trc_status_t dispatch(trc_controller_t *controller, uint8_t command, exchange_t *exchange)
{
    if (command >= sizeof commands / sizeof *commands || !commands[command].run) {
        return TRC_ERR_UNSUPPORTED;
    }
    if (exchange->in_size < commands[command].fixed_size) {
        return TRC_ERR_TRUNCATED;
    }
    uint32_t rest = exchange->in_size - commands[command].fixed_size;
    if (commands[command].item_size ? rest % commands[command].item_size : rest) {
        return TRC_ERR_MALFORMED;
    }
    return commands[command].run(controller, exchange);
}

static void run(trc_controller_t *controller, uint32_t size)
{
    const uint8_t *request = controller->config->request_buffer;
    uint8_t *reply = controller->config->reply_buffer;
    exchange_t exchange = {request + TRC_HEADER_SIZE, size - TRC_HEADER_SIZE,
                           reply + TRC_HEADER_SIZE, 0};
    uint8_t status = (uint8_t)dispatch(controller, request[0], &exchange);
    controller->reply_size = status == TRC_OK ? exchange.out_size : 0;
    controller->outcomes[controller->expected++ % TRC_WINDOW_FRAMES] =
        controller->reply_size ? TRC_REPLY_FORGOTTEN : status;
    answer(controller, reply, status, controller->reply_size);
}

static void serve(trc_controller_t *controller, uint32_t size)
{
    const uint8_t *request = controller->config->request_buffer;
    uint16_t sequence = load_u16(request + 2);
    uint32_t session = load_u32(request + 4);
    uint16_t age = (uint16_t)(controller->expected - sequence);
    /* These replies are built apart, to keep the last command's for a retry. */
    uint8_t brief[TRC_HEADER_SIZE + HELLO_SIZE + TRC_FRAME_CRC_SIZE];
    if (request[0] == TRC_CMD_HELLO && session) {
        greet(controller, session, brief + TRC_HEADER_SIZE);
        answer(controller, brief, TRC_OK, HELLO_SIZE);
    } else if (!session || session != controller->session) {
        answer(controller, brief, TRC_ERR_SESSION, 0);
    } else if (age == 0) {
        run(controller, size);
    } else if (age == 1 && controller->reply_size) {
        answer(controller, controller->config->reply_buffer, TRC_OK, controller->reply_size);
    } else if (age <= TRC_WINDOW_FRAMES) {
        answer(controller, brief, controller->outcomes[sequence % TRC_WINDOW_FRAMES], 0);
    } else if (age >= 0x8000) {
        store_u16(brief + TRC_HEADER_SIZE, controller->expected);
        brief[TRC_HEADER_SIZE + 2] = request[1];
        answer(controller, brief, TRC_REPLY_GAP, 3);
    }
}

void trc_controller_receive(trc_controller_t *controller, const uint8_t *data, uint32_t size)
{
    for (uint32_t i = 0; i < size; i++) {
        uint32_t message = trc_decoder_push(&controller->decoder, data[i]);
        /* A reply that comes in is the echo of our own. */
        if (message >= TRC_HEADER_SIZE && !(controller->decoder.buffer[0] & TRC_CMD_REPLY)) {
            serve(controller, message);
            trc_controller_poll(controller);
        }
    }
}
