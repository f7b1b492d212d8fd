/* The emulated board has no RF hardware. Replace this file with the drivers of yours.
 *
 * So that scans can be tried, the receiver hears a signal that falls by half for every 12 gain
 * codes at the two ends, and turns by a quarter for every 16 phase codes, with a little noise. */
#include "board.h"

static struct {
    trc_codes_t codes;
    uint16_t element;
    bool on;
} ends[2];
static bool keyed;
static uint32_t noise = 1;

trc_status_t rf_temperature(void *context, uint16_t element, int16_t *temperature_cdeg)
{
    (void)context;
    (void)element;
    *temperature_cdeg = 2500;
    return TRC_OK;
}

trc_status_t rf_apply(void *context, uint16_t element, uint8_t path, const trc_codes_t *codes)
{
    (void)context;
    unsigned end = path & TRC_PATH_TX;
    if (codes) {
        ends[end].codes = *codes;
        ends[end].element = element;
        ends[end].on = true;
    } else if (ends[end].element == element) {
        ends[end].on = false;
    }
    return TRC_OK;
}

void rf_carrier(void *context, bool on)
{
    (void)context;
    keyed = on;
}

trc_status_t rf_sample(void *context, int32_t *iq)
{
    (void)context;
    for (unsigned part = 0; part < 2; part++) {
        noise = noise * 1664525u + 1013904223u;
        iq[part] = (int32_t)(noise >> 24) - 128;
    }
    if (keyed && ends[0].on && ends[1].on) {
        uint32_t halvings = ((uint32_t)ends[0].codes.gain_code + ends[1].codes.gain_code) / 12;
        uint32_t quarters = ((uint32_t)ends[0].codes.phase_code + ends[1].codes.phase_code) / 16;
        int32_t level = halvings < 20 ? (TRC_FULL_SCALE / 8) >> halvings : 0;
        iq[quarters & 1] += quarters & 2 ? -level : level;
    }
    return TRC_OK;
}
