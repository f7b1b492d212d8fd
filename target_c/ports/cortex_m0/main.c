/* A controller for six modules, whose tables are kept in the processor's own flash. */
#include "board.h"

#define PAYLOAD 512
#define FRAME_SIZE (TRC_HEADER_SIZE + PAYLOAD + TRC_FRAME_CRC_SIZE)
#define WORK_SIZE TRC_TABLE_WORK_SIZE(64, 64)

#define LAYOUT_ADDRESS 0x8000u
#define CORRECTION_ADDRESS 0xC000u
#define OWN_REGION_SIZE 0x4000u
#define MODULES_ADDRESS 0x10000u
#define MODULE_REGION_SIZE 0x8000u

static trc_memory_t module_memory[ELEMENTS], layout_memory, correction_memory;
static uint32_t work[ELEMENTS][WORK_SIZE / 4];
static trc_module_t modules[ELEMENTS];
static trc_element_t settings[ELEMENTS];
static uint8_t request_buffer[FRAME_SIZE], reply_buffer[FRAME_SIZE];
static trc_controller_t controller;

static trc_module_t *find_module(void *context, uint16_t element)
{
    (void)context;
    return &modules[element];
}

static const trc_config_t config = {
    .board =
        {
            .send = uart_send,
            .now_ms = clock_now_ms,
            .module = find_module,
            .temperature = rf_temperature,
            .apply = rf_apply,
            .carrier = rf_carrier,
            .sample = rf_sample,
        },
    .settings = settings,
    .layout_memory = &layout_memory,
    .correction_memory = &correction_memory,
    .request_buffer = request_buffer,
    .reply_buffer = reply_buffer,
    .busy_ms = 2000,
    .elements = ELEMENTS,
    .max_payload = PAYLOAD,
    .window_bytes = UART_BUFFER_SIZE,
};

int main(void)
{
    /* Real modules carry their serial numbers in a chip of their own. */
    char serial[] = "M0-0";
    for (unsigned n = 0; n < ELEMENTS; n++) {
        serial[3] = (char)('0' + n);
        flash_region(&module_memory[n], MODULES_ADDRESS + n * MODULE_REGION_SIZE,
                     MODULE_REGION_SIZE);
        /* A memory that fails shows in the status, and the other modules go on. */
        (void)trc_module_init(&modules[n], serial, &module_memory[n], work[n], WORK_SIZE);
    }
    flash_region(&layout_memory, LAYOUT_ADDRESS, OWN_REGION_SIZE);
    flash_region(&correction_memory, CORRECTION_ADDRESS, OWN_REGION_SIZE);
    clock_start();
    (void)trc_controller_init(&controller, &config);
    uart_start();
    for (;;) {
        uint8_t byte;
        if (uart_take(&byte)) {
            trc_controller_receive(&controller, &byte, 1);
        } else {
            uart_wait();
        }
        trc_controller_poll(&controller);
    }
}
