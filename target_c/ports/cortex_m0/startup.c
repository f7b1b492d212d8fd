/* The vector table, and what runs before main(). */
#include <string.h>

#include "board.h"

extern uint8_t stack_top[], data_source[], data_start[], data_end[], bss_start[], bss_end[];
int main(void);

/* A restart switches the transmitter off, and the host notices it and carries on. */
static void restart(void)
{
    REGISTER(0xE000ED0Cu) = 0x05FA0004u;
    for (;;) {
    }
}

void reset_handler(void)
{
    memcpy(data_start, data_source, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    (void)main();
    restart();
}

__attribute__((section(".vectors"), used)) static const struct {
    const void *stack;
    void (*exceptions[15])(void);
    void (*interrupts[9])(void);
} vectors = {
    stack_top,
    {reset_handler, restart, restart},
    {[2] = uart_interrupt, [8] = clock_interrupt},
};
