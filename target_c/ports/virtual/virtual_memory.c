#include "virtual_memory.h"

#include <string.h>

static uint32_t next_random(trc_virtual_supply_t *supply)
{
    supply->random = supply->random * 1664525u + 1013904223u;
    return supply->random >> 8;
}

static bool allowed(trc_virtual_memory_t *chip, uint32_t address, uint32_t size, uint32_t unit)
{
    if (address > chip->memory.size || size > chip->memory.size - address || address % unit ||
        size % unit) {
        chip->supply->violations++;
        return false;
    }
    return !chip->supply->off;
}

/* Makes `size` bytes equal to `data`, or erased if that is NULL, unless the power fails. */
static trc_status_t change(trc_virtual_memory_t *chip, uint32_t address, const uint8_t *data,
                           uint32_t size)
{
    trc_virtual_supply_t *supply = chip->supply;
    if (chip->broken) {
        return TRC_ERR_MEMORY;
    }
    supply->off = ++supply->operations == supply->cut_at;
    trc_tear_t tear = supply->off ? supply->tear : TRC_TEAR_COMPLETE;
    uint32_t split = supply->off && size ? next_random(supply) % size : 0;
    for (uint32_t i = 0; i < size; i++) {
        bool done = tear == TRC_TEAR_COMPLETE || (tear == TRC_TEAR_HEAD && i < split) ||
                    (tear == TRC_TEAR_TAIL && i > split);
        uint32_t mask = tear == TRC_TEAR_BITS ? next_random(supply) >> 8 : done ? 0xFFu : 0u;
        uint8_t wanted = data ? data[i] : chip->memory.erased_value;
        chip->bytes[address + i] ^= (uint8_t)((uint32_t)(chip->bytes[address + i] ^ wanted) & mask);
    }
    return supply->off ? TRC_ERR_MEMORY : TRC_OK;
}

static trc_status_t read_bytes(void *context, uint32_t address, void *data, uint32_t size)
{
    trc_virtual_memory_t *chip = context;
    if (!allowed(chip, address, size, 1)) {
        return TRC_ERR_MEMORY;
    }
    memcpy(data, chip->bytes + address, size);
    return TRC_OK;
}

static trc_status_t write_bytes(void *context, uint32_t address, const void *data, uint32_t size)
{
    trc_virtual_memory_t *chip = context;
    if (!allowed(chip, address, size, chip->memory.write_size)) {
        return TRC_ERR_MEMORY;
    }
    for (uint32_t i = 0; chip->memory.erase && i < size; i++) {
        if (chip->bytes[address + i] != chip->memory.erased_value) {
            chip->supply->violations++;
            return TRC_ERR_MEMORY;
        }
    }
    return change(chip, address, data, size);
}

static trc_status_t erase_block(void *context, uint32_t address)
{
    trc_virtual_memory_t *chip = context;
    if (!allowed(chip, address, chip->memory.erase_size, chip->memory.erase_size)) {
        return TRC_ERR_MEMORY;
    }
    chip->supply->erases++;
    return change(chip, address, NULL, chip->memory.erase_size);
}

void trc_virtual_memory_init(trc_virtual_memory_t *chip)
{
    chip->memory.context = chip;
    chip->memory.read = read_bytes;
    chip->memory.write = write_bytes;
    chip->memory.erase = chip->memory.erase_size ? erase_block : NULL;
    chip->memory.mapped = chip->memory.copy ? NULL : chip->bytes;
}
