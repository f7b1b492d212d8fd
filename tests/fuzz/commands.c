/* Any series of commands is answered, keeps the memory's contract, and leaves only whole tables.
 *
 * The input is records of a command byte, a 16-bit size and a payload. Command 0 stands for
 * writing and committing a sealed image, whose target is the payload's first two bytes. */
#include "support.h"
#include "virtual_board.h"

#define ELEMENTS 2
#define PAYLOAD 400
#define FRAME (TRC_HEADER_SIZE + PAYLOAD + TRC_FRAME_CRC_SIZE)

static uint8_t memory[ELEMENTS + 2][1024], unit[8], copy[400], requests[FRAME], replies[FRAME];
static uint8_t output[2 * FRAME];
static uint32_t work[ELEMENTS][64];
static trc_controller_t controller;
static trc_virtual_board_t board;
static uint16_t sequence;

static void to_controller(void *context, const uint8_t *data, uint32_t size)
{
    trc_controller_receive(context, data, size);
}

static void receiver(void *owner, int32_t *iq)
{
    (void)owner;
    iq[0] = (int32_t)(board.frequency_khz * board.changes);
    iq[1] = (int32_t)board.frequency_khz >> (board.changes & 31);
}

static void command(uint8_t number, const uint8_t *payload, uint32_t size)
{
    uint8_t message[FRAME] = {number, 0, (uint8_t)sequence, (uint8_t)(sequence >> 8), 1};
    bool was_keyed = board.carrier;
    /* Bit 6 repeats an earlier number, or skips some. */
    message[0] &= 0x3F;
    message[2] += number & 0x40 && size ? payload[0] : 0;
    sequence += message[2] == (uint8_t)sequence && message[0] != TRC_CMD_HELLO;
    memcpy(message + TRC_HEADER_SIZE, payload, size);
    board.output_size = 0;
    board.now_ms += 100;
    trc_frame_send(to_controller, &controller, message, TRC_HEADER_SIZE + size);
    assert(board.output_size > TRC_HEADER_SIZE || number & 0x40);
    assert(!board.carrier || was_keyed || message[0] == TRC_CMD_TRANSMIT);
}

static void upload(const uint8_t *payload, uint32_t size)
{
    uint8_t *image = sealed(payload + 2, size - 2);
    uint8_t write[PAYLOAD] = {payload[0], payload[1]};
    store_u32(write + 2, size - 2);
    memcpy(write + 14, image, size - 2);
    command(TRC_CMD_WRITE, write, 12 + size);
    memcpy(write + 2, image + size - 6, 4);
    command(TRC_CMD_COMMIT, write, 6);
    free(image);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const serials[ELEMENTS] = {"F0", "F1"};
    trc_virtual_supply_t supply = {0};
    trc_virtual_memory_t chips[ELEMENTS + 2] = {0};
    trc_virtual_element_t elements[ELEMENTS] = {0};
    trc_element_t settings[ELEMENTS];
    trc_module_t modules[ELEMENTS];
    memset(memory, 0, sizeof memory);
    for (unsigned n = 0; n < ELEMENTS + 2; n++) {
        chips[n].memory = (trc_memory_t){.unit = unit,
                                         .size = sizeof memory[n],
                                         .erase_size = n == 1 ? 0 : 128,
                                         .write_size = sizeof unit,
                                         .erased_value = 0xFF,
                                         .copy = n == 1 ? copy : NULL,
                                         .copy_size = sizeof copy};
        chips[n].supply = &supply;
        chips[n].bytes = memory[n];
        trc_virtual_memory_init(&chips[n]);
        if (n < ELEMENTS) {
            trc_module_init(&modules[n], serials[n], &chips[n].memory, work[n], sizeof work[n]);
        }
    }
    board = (trc_virtual_board_t){.supply = &supply,
                                  .modules = modules,
                                  .elements = elements,
                                  .receiver = receiver,
                                  .output = output,
                                  .output_capacity = sizeof output};
    trc_config_t config = {trc_virtual_board(&board),
                           settings,
                           &chips[ELEMENTS].memory,
                           &chips[ELEMENTS + 1].memory,
                           requests,
                           replies,
                           0,
                           ELEMENTS,
                           PAYLOAD,
                           0};
    trc_controller_init(&controller, &config);
    sequence = 0;
    command(TRC_CMD_HELLO, data, 0);
    while (size >= 3) {
        uint32_t length = load_u16(data + 1) % (PAYLOAD + 1);
        length = length < size - 3 ? length : (uint32_t)size - 3;
        if (!data[0] && length >= 6 && length <= PAYLOAD - 12) {
            upload(data + 3, length);
        } else {
            command(data[0], data + 3, length);
        }
        data += 3 + length;
        size -= 3 + length;
    }
    assert(!supply.violations);
    for (unsigned n = 0; n < ELEMENTS; n++) {
        const trc_store_t *store = &modules[n].store;
        trc_table_t table;
        assert(!store->image || (trc_table_open(&table, store->image,
                                                store->slots[1 - store->spare].size) == TRC_OK &&
                                 !memcmp(table.serial, serials[n], 3)));
    }
    return 0;
}
