/* The module side alone: store a table, restart, and look a request up.
 *
 *     cc -Itarget_c/include examples/module_side.c target_c/src/[a-z]*.c -o module_side
 *     ./module_side TABLE.trt SERIAL FREQUENCY_KHZ ATTENUATION_DB PHASE_DEG
 *
 * An array in RAM plays the part of an EEPROM. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "trcal/module.h"

static uint8_t eeprom[65536], copy[32768], unit[1];
static uint32_t work[TRC_TABLE_WORK_SIZE(64, 64) / 4];

static trc_status_t eeprom_read(void *chip, uint32_t address, void *data, uint32_t size)
{
    memcpy(data, (const uint8_t *)chip + address, size);
    return TRC_OK;
}

static trc_status_t eeprom_write(void *chip, uint32_t address, const void *data, uint32_t size)
{
    memcpy((uint8_t *)chip + address, data, size);
    return TRC_OK;
}

static const trc_memory_t memory = {
    .context = eeprom,
    .read = eeprom_read,
    .write = eeprom_write,
    .copy = copy,
    .copy_size = sizeof copy,
    .unit = unit,
    .size = sizeof eeprom,
    .write_size = sizeof unit,
    .erased_value = 0xFF,
};

static void require(trc_status_t status, const char *step)
{
    if (status != TRC_OK) {
        fprintf(stderr, "%s failed with status %d\n", step, (int)status);
        exit(1);
    }
}

int main(int count, char **arguments)
{
    static uint8_t image[sizeof copy];
    FILE *file = count == 6 ? fopen(arguments[1], "rb") : NULL;
    require(file ? TRC_OK : TRC_ERR_ARGUMENT, "opening the table");
    uint32_t size = (uint32_t)fread(image, 1, sizeof image, file);
    fclose(file);

    trc_module_t module;
    trc_update_t update;
    require(trc_module_init(&module, arguments[2], &memory, work, sizeof work), "init");
    require(trc_store_begin(&module.store, &update, size, 1), "begin");
    require(trc_store_append(&update, image, size), "append"); /* in as many pieces as suits */
    require(trc_store_commit(&module.store, module.store.slots[module.store.spare].crc), "commit");

    require(trc_module_init(&module, arguments[2], &memory, work, sizeof work), "restart");
    trc_point_t point = {(uint32_t)atol(arguments[3]), 2500, TRC_PATH_RX};
    trc_request_t request = {(int16_t)(atol(arguments[4]) * TRC_DB),
                             (uint16_t)(atol(arguments[5]) * 65536 / 360)};
    trc_codes_t codes;
    uint8_t flags;
    require(trc_module_lookup(&module, &point, request, &codes, &flags), "lookup");
    printf("gain code %d, phase code %d, flags %d\n", codes.gain_code, codes.phase_code, flags);
    return 0;
}
