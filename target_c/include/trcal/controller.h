/* The beam-steering controller: drives an array of modules, and serves the serial protocol.
 *
 * Give it every received byte and poll it; or call the steering and coupling functions yourself,
 * with no host. No function may interrupt another on the same controller. */
#ifndef TRCAL_CONTROLLER_H
#define TRCAL_CONTROLLER_H

#include "trcal/frame.h"
#include "trcal/module.h"
#include "trcal/protocol.h"
#include "trcal/steer.h"

#ifdef __cplusplus
extern "C" {
#endif

/* In place of a temperature: use each module's own sensor. */
#define TRC_OWN_TEMPERATURE (-32768)

/* In place of a transmitter: read the receiver's noise. */
#define TRC_NO_ELEMENT 0xFFFF

/* The receiver's full scale. A sample that comes within one count of it has clipped. */
#define TRC_FULL_SCALE 8388608

#define TRC_MAX_AVERAGES 256
#define TRC_MAX_TRANSMIT_MS 600000

/* The hardware. Callbacks return when their work is done and has settled. */
typedef struct {
    void *context;
    trc_send_t send;
    /* A clock that may wrap. */
    uint32_t (*now_ms)(void *context);
    /* The module at an element, or NULL if it does not answer. */
    trc_module_t *(*module)(void *context, uint16_t element);
    trc_status_t (*temperature)(void *context, uint16_t element, int16_t *temperature_cdeg);
    /* Switches an element to `path` at these codes, or off if `codes` is NULL. */
    trc_status_t (*apply)(void *context, uint16_t element, uint8_t path, const trc_codes_t *codes);
    /* Sets the frequency of the array's source and receiver. May be NULL. */
    trc_status_t (*tune)(void *context, uint32_t frequency_khz);
    /* Keys the transmitter. NULL if the controller cannot. */
    void (*carrier)(void *context, bool on);
    /* One sample of the receiver, I and then Q. NULL if there is no receiver. */
    trc_status_t (*sample)(void *context, int32_t *iq);
} trc_board_t;

/* How one element is set. */
typedef struct {
    trc_codes_t codes;
    uint8_t flags; /* TRC_FLAG_ bits */
} trc_element_t;

/* Everything that a controller borrows. It may be constant, and must outlive the controller. */
typedef struct {
    trc_board_t board;
    trc_element_t *settings; /* one for each element */
    /* Memory for the two images that steering needs. Both NULL if the host sends only codes. */
    const trc_memory_t *layout_memory;
    const trc_memory_t *correction_memory;
    /* Each of TRC_HEADER_SIZE + max_payload + TRC_FRAME_CRC_SIZE bytes. */
    uint8_t *request_buffer;
    uint8_t *reply_buffer;
    uint32_t busy_ms;      /* the longest that a command takes, usually the erase of a slot */
    uint16_t elements;     /* from 1 up to TRC_TARGET_LAYOUT */
    uint16_t max_payload;  /* at least TRC_MIN_PAYLOAD */
    uint16_t window_bytes; /* what the serial driver holds while a command runs; may be 0 */
} trc_config_t;

/* The fields are private, and the structure must not move after trc_controller_init(). */
typedef struct {
    const trc_config_t *config;
    trc_decoder_t decoder;
    uint32_t session;
    uint32_t reply_size;
    uint16_t expected;
    uint16_t update_target;
    uint8_t outcomes[TRC_WINDOW_FRAMES];
    trc_update_t update;
    trc_store_t layout_store;
    trc_store_t correction_store;
    trc_layout_t layout;
    trc_correction_t correction;
    uint32_t frequency_khz;
    uint32_t carrier_ends_ms;
    uint8_t path;
    bool carrier_on;
} trc_controller_t;

/* One coupling to measure, and the codes of its two ends. */
typedef struct {
    uint16_t tx;
    uint16_t rx;
    trc_codes_t tx_codes;
    trc_codes_t rx_codes;
} trc_pair_t;

/* How couplings are measured. */
typedef struct {
    uint32_t frequency_khz;
    uint16_t averages;    /* 1 to TRC_MAX_AVERAGES */
    uint8_t polarisation; /* 0 or TRC_POL_... */
} trc_scan_t;

/* Switches everything off, and mounts the controller's own stores. Initialise the modules first. */
trc_status_t trc_controller_init(trc_controller_t *controller, const trc_config_t *config);

/* Takes received bytes, runs the commands that they complete, and sends the replies. */
void trc_controller_receive(trc_controller_t *controller, const uint8_t *data, uint32_t size);

/* Ends a transmission whose time is up. Call it every few milliseconds. */
void trc_controller_poll(trc_controller_t *controller);

/* Sets every element for a beam, from the stored layout, correction and tables. A module that fails
 * is left off with TRC_FLAG_FAULT in its setting, and the rest go on. It does not key the
 * transmitter. Fails, changing nothing, with TRC_ERR_EMPTY if no layout is stored. `steering`
 * gets the beam's scale and flags, with TRC_FLAG_FAULT if the newest layout or correction is
 * damaged, so that an older one or none was used. */
trc_status_t trc_controller_steer(trc_controller_t *controller, const trc_beam_t *beam,
                                  int16_t temperature_cdeg, trc_steering_t *steering);

/* Measures `count` couplings, with one transmitter on at a time and only while it is sampled. Then
 * it restores the beam, with the transmitter unkeyed. A pair whose hardware fails reads as
 * TRC_READING_MISSING. */
trc_status_t trc_controller_couple(trc_controller_t *controller, const trc_scan_t *scan,
                                   const trc_pair_t *pairs, uint32_t count,
                                   trc_reading_t *readings);

#ifdef __cplusplus
}
#endif
#endif
