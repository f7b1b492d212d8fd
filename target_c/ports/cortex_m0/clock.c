/* A millisecond clock from TIMER0. Its interrupt also wakes the main loop to poll. */
#include "board.h"

#define TIMER(offset) REGISTER(0x40008000u + (offset))
#define TASKS_START TIMER(0x000)
#define EVENTS_COMPARE TIMER(0x140)
#define SHORTS TIMER(0x200)
#define INTENSET TIMER(0x304)
#define PRESCALER TIMER(0x510)
#define COMPARE TIMER(0x540)

#define TICK_MS 5u

static volatile uint32_t now_ms;

void clock_start(void)
{
    REGISTER(0x40000000u) = 1; /* start the crystal, which the UART's accuracy needs */
    PRESCALER = 4;             /* 16 MHz / 2^4 */
    COMPARE = TICK_MS * 1000u;
    SHORTS = 1; /* clear on compare */
    INTENSET = 1u << 16;
    NVIC_ENABLE = 1u << 8;
    TASKS_START = 1;
}

void clock_interrupt(void)
{
    if (EVENTS_COMPARE) {
        EVENTS_COMPARE = 0;
        now_ms += TICK_MS;
    }
}

uint32_t clock_now_ms(void *context)
{
    (void)context;
    return now_ms;
}
