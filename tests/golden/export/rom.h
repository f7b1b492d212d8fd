/*
 * ROM of codes of module "cgy2170", made by trcal from the table with CRC 48112E8A.
 * Path rx, 10 GHz.
 * 8 words of 16 bits: the gain code in bits 15:8, the phase code in bits 7:0.
 * address = row * 4 + column
 * row = round(attenuation_db / 1.0), from 0 to 1
 * column = round(phase_deg * 4 / 360) modulo 4
 * Row 0, column 0 stands for an S21 of -3.46 dB at 0.00 degrees. A delay is a negative phase.
 */
#ifndef TRCAL_ROM_CGY2170_H_INCLUDED
#define TRCAL_ROM_CGY2170_H_INCLUDED

#include <stdint.h>

#define TRCAL_ROM_CGY2170_ROWS 2
#define TRCAL_ROM_CGY2170_COLUMNS 4
#define TRCAL_ROM_CGY2170_STEP_DB 1.0
#define TRCAL_ROM_CGY2170_CODE_BITS 8

static const uint16_t trcal_rom_cgy2170[2][4] = {
    {
        0x0700, 0x0411, 0x0520, 0x0330,
    },
    {
        0x0801, 0x0710, 0x0820, 0x0530,
    },
};

#endif
