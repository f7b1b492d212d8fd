/* Units, status codes and small records that every part of the core shares.
 *
 * The core works in the log domain. A gain or attenuation is a signed count of 1/256 dB (the
 * suffix _q8db). A phase is a binary angle, 65536 to the turn (_bam), so sums wrap by themselves.
 * Temperatures are hundredths of a degree Celsius (_cdeg). */
#ifndef TRCAL_TYPES_H
#define TRCAL_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Counts in one decibel. */
#define TRC_DB 256

/* The most bytes of UTF-8 in a serial number. Shorter ones are padded with zeros. */
#define TRC_SERIAL_SIZE 32

/* A path is a direction in bit 0 and a polarisation above it: TRC_PATH_TX | TRC_POL_H. */
#define TRC_PATH_RX 0
#define TRC_PATH_TX 1
#define TRC_POL_H 2
#define TRC_POL_V 4
#define TRC_POL_LHCP 6
#define TRC_POL_RHCP 8

/* The outcome of a call. The numbers also travel over the link, and never change. */
typedef enum {
    TRC_OK = 0,
    TRC_ERR_ARGUMENT = 1,     /* a value is out of range */
    TRC_ERR_TRUNCATED = 2,    /* the data ends early */
    TRC_ERR_MAGIC = 3,        /* the data is of some other kind */
    TRC_ERR_VERSION = 4,      /* the format is newer than this code */
    TRC_ERR_CRC = 5,          /* the checksum does not match */
    TRC_ERR_MALFORMED = 6,    /* the checksum matches, but the contents contradict themselves */
    TRC_ERR_NO_PATH = 7,      /* nothing is stored for this path */
    TRC_ERR_NO_SPACE = 8,     /* the slot or the caller's memory is too small */
    TRC_ERR_EMPTY = 9,        /* nothing is stored */
    TRC_ERR_MEMORY = 10,      /* non-volatile memory failed to read, write or erase */
    TRC_ERR_SEQUENCE = 11,    /* the step does not follow from the one before */
    TRC_ERR_SERIAL = 12,      /* the table belongs to another module */
    TRC_ERR_NO_MODULE = 13,   /* the module does not answer */
    TRC_ERR_UNSUPPORTED = 14, /* unknown command or kind, or hardware that the port lacks */
    TRC_ERR_HARDWARE = 15,    /* the RF hardware refused */
    TRC_ERR_SESSION = 16,     /* no session is open: the controller has been reset */
    TRC_ERR_NO_SOLUTION = 17  /* a fit did not converge */
} trc_status_t;

/* A complex gain. */
typedef struct {
    int16_t gain_q8db;
    uint16_t phase_bam;
} trc_polar_t;

/* What a module is asked for, relative to the reference of its table. */
typedef struct {
    int16_t attenuation_q8db;
    uint16_t phase_bam;
} trc_request_t;

/* The integers written to a module's two controls. */
typedef struct {
    uint16_t gain_code;
    uint16_t phase_code;
} trc_codes_t;

/* An operating point. */
typedef struct {
    uint32_t frequency_khz;
    int16_t temperature_cdeg;
    uint8_t path;
} trc_point_t;

/* Bits that qualify the codes of one element. */
#define TRC_FLAG_SATURATED 1 /* the request is out of the part's reach; these are the nearest */
#define TRC_FLAG_CLAMPED 2   /* the operating point is outside the measured range */
#define TRC_FLAG_OFF 4       /* the element is switched off */
#define TRC_FLAG_FAULT 8     /* the module is absent or has no usable table */

/* One mutual-coupling reading, relative to the receiver's full scale. */
typedef struct {
    trc_polar_t value;
    uint8_t flags;
} trc_reading_t;

#define TRC_READING_SATURATED 1 /* the receiver clipped */
#define TRC_READING_MISSING 2   /* the reading could not be taken */

#endif
