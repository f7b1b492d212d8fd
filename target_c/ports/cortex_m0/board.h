/* The drivers of the reference controller. */
#ifndef BOARD_H
#define BOARD_H

#include "trcal/controller.h"

#define ELEMENTS 6

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define NVIC_ENABLE REGISTER(0xE000E100u)

void reset_handler(void);

void clock_start(void);
void clock_interrupt(void);
uint32_t clock_now_ms(void *context);

#define UART_BUFFER_SIZE 2048u
void uart_start(void);
void uart_interrupt(void);
void uart_send(void *context, const uint8_t *data, uint32_t size);
/* Returns false if no byte is waiting. */
bool uart_take(uint8_t *byte);
/* Sleeps until an interrupt, unless a byte is waiting. */
void uart_wait(void);

/* Describes `size` bytes of on-chip flash from `address`; both are whole pages. */
void flash_region(trc_memory_t *memory, uint32_t address, uint32_t size);

trc_status_t rf_temperature(void *context, uint16_t element, int16_t *temperature_cdeg);
trc_status_t rf_apply(void *context, uint16_t element, uint8_t path, const trc_codes_t *codes);
void rf_carrier(void *context, bool on);
trc_status_t rf_sample(void *context, int32_t *iq);

#endif
