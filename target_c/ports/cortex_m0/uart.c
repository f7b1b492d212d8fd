/* UART0 at 115,200 baud, 8N1. An interrupt gathers bytes while commands run. */
#include "board.h"

#define UART(offset) REGISTER(0x40002000u + (offset))
#define TASKS_STARTRX UART(0x000)
#define TASKS_STARTTX UART(0x008)
#define EVENTS_RXDRDY UART(0x108)
#define EVENTS_TXDRDY UART(0x11C)
#define INTENSET UART(0x304)
#define ENABLE UART(0x500)
#define PSELTXD UART(0x50C)
#define PSELRXD UART(0x514)
#define RXD UART(0x518)
#define TXD UART(0x51C)
#define BAUDRATE UART(0x524)

static volatile uint8_t buffer[UART_BUFFER_SIZE];
static volatile uint32_t received, taken;

void uart_start(void)
{
    ENABLE = 4; /* QEMU ignores the other registers until this is set */
    PSELTXD = 24;
    PSELRXD = 25;
    BAUDRATE = 0x01D7E000u;
    INTENSET = 1u << 2;
    NVIC_ENABLE = 1u << 2;
    TASKS_STARTTX = 1;
    TASKS_STARTRX = 1;
}

void uart_interrupt(void)
{
    while (EVENTS_RXDRDY) {
        EVENTS_RXDRDY = 0;
        uint8_t byte = (uint8_t)RXD;
        /* A byte with no room is dropped; its frame fails its CRC and is sent again. */
        if (received - taken < UART_BUFFER_SIZE) {
            buffer[received % UART_BUFFER_SIZE] = byte;
            received++;
        }
    }
}

bool uart_take(uint8_t *byte)
{
    if (taken == received) {
        return false;
    }
    *byte = buffer[taken % UART_BUFFER_SIZE];
    taken++;
    return true;
}

void uart_wait(void)
{
    /* A masked interrupt still ends the sleep, so none can slip in between the test and it. */
    __asm__ volatile("cpsid i" ::: "memory");
    if (taken == received) {
        __asm__ volatile("wfi");
    }
    __asm__ volatile("cpsie i" ::: "memory");
}

void uart_send(void *context, const uint8_t *data, uint32_t size)
{
    (void)context;
    for (uint32_t i = 0; i < size; i++) {
        EVENTS_TXDRDY = 0;
        TXD = data[i];
        while (!EVENTS_TXDRDY) {
        }
    }
}
