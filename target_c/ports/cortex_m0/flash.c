/* On-chip flash through the NVMC: 1 KiB pages, written a word at a time. */
#include <string.h>

#include "board.h"

#define NVMC(offset) REGISTER(0x4001E000u + (offset))
#define READY NVMC(0x400)
#define CONFIG NVMC(0x504)
#define ERASEPAGE NVMC(0x508)

enum { READ_ONLY, WRITING, ERASING };

static uint8_t unit[4];

static void set_mode(uint32_t mode)
{
    while (!READY) {
    }
    CONFIG = mode;
    __asm__ volatile("" ::: "memory");
}

static trc_status_t flash_read(void *base, uint32_t address, void *data, uint32_t size)
{
    memcpy(data, (const uint8_t *)base + address, size);
    return TRC_OK;
}

static trc_status_t flash_write(void *base, uint32_t address, const void *data, uint32_t size)
{
    for (uint32_t at = 0; at < size; at += 4) {
        uint32_t word;
        memcpy(&word, (const uint8_t *)data + at, 4); /* `data` may be unaligned */
        set_mode(WRITING);
        REGISTER((uintptr_t)base + address + at) = word;
    }
    set_mode(READ_ONLY);
    return TRC_OK;
}

static trc_status_t flash_erase(void *base, uint32_t address)
{
    set_mode(ERASING);
    ERASEPAGE = (uint32_t)(uintptr_t)base + address;
    set_mode(READ_ONLY);
    return TRC_OK;
}

void flash_region(trc_memory_t *memory, uint32_t address, uint32_t size)
{
    *memory = (trc_memory_t){
        .context = (void *)(uintptr_t)address,
        .read = flash_read,
        .write = flash_write,
        .erase = flash_erase,
        .mapped = (const uint8_t *)(uintptr_t)address,
        .unit = unit,
        .size = size,
        .erase_size = 1024,
        .write_size = sizeof unit,
        .erased_value = 0xFF,
    };
}
