/* Power-safe storage of one image in two slots of non-volatile memory.
 *
 * An update goes to the spare slot, is read back and checked there ("staged"), and takes effect
 * with one small write ("committed"). Whenever power fails, the next mount finds the whole old
 * image or the whole new one. An image is any bytes that end with the CRC-32 of those before.
 * docs/formats.md defines what is written. */
#ifndef TRCAL_STORE_H
#define TRCAL_STORE_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The bytes of one slot record. */
#define TRC_RECORD_SIZE 24

/* A region of memory. Addresses count from its start. Callbacks return when the work is done, with
 * TRC_OK or TRC_ERR_MEMORY. */
typedef struct {
    void *context;
    /* Any address and size. Fail only if the memory does not answer: bytes that fail their ECC, as
     * after a torn write, are returned as they come, so that the other slot can take over. */
    trc_status_t (*read)(void *context, uint32_t address, void *data, uint32_t size);
    /* The address and size are multiples of write_size; `data` has any alignment. Where there is
     * an erase callback, no unit is written twice between erases. */
    trc_status_t (*write)(void *context, uint32_t address, const void *data, uint32_t size);
    /* Erases the block that starts at `address`. NULL for memory that is written in place. */
    trc_status_t (*erase)(void *context, uint32_t address);
    /* The region in the address space, or NULL. Without it the active image is kept in `copy`. */
    const uint8_t *mapped;
    uint8_t *copy;
    uint32_t copy_size;
    /* write_size bytes of scratch. Stores that are not changed at the same time may share it. */
    uint8_t *unit;
    uint32_t size;       /* both slots together */
    uint32_t erase_size; /* a multiple of write_size; ignored without an erase callback */
    uint32_t write_size; /* at least 1 */
    uint8_t erased_value;
} trc_memory_t;

/* Says whether an image with a good CRC is fit for use. After each store call that reads images,
 * the last one that this saw is the active image, so it may keep what it parsed. */
typedef trc_status_t (*trc_accept_t)(void *context, const uint8_t *image, uint32_t size);

/* What a slot holds. The numbers also travel over the link. */
typedef enum {
    TRC_SLOT_BLANK = 0,    /* nothing, or an update that never finished */
    TRC_SLOT_ACTIVE = 1,   /* the image in use */
    TRC_SLOT_PREVIOUS = 2, /* the image before it, ready for a rollback */
    TRC_SLOT_STAGED = 3,   /* a checked image that waits for its commit */
    TRC_SLOT_RETIRED = 4,  /* an image that was rolled back or discarded */
    TRC_SLOT_SPOILT = 5,   /* a damaged image that was no longer in use */
    TRC_SLOT_FAULT = 6     /* the image that should be in use, but is damaged or not accepted */
} trc_slot_state_t;

typedef struct {
    uint32_t generation;
    uint32_t size;
    uint32_t crc;   /* the image's last four bytes */
    uint32_t stamp; /* chosen by the writer, to tell which images belong to one update */
    uint8_t state;  /* trc_slot_state_t */
} trc_slot_t;

/* Read the fields, but leave writing them to the functions below. */
typedef struct {
    const trc_memory_t *memory;
    trc_accept_t accept;
    void *context;
    const uint8_t *image; /* the active image, or NULL */
    uint32_t capacity;    /* the largest image that fits */
    unsigned spare;       /* the slot that the next update takes; the other is the active one */
    trc_slot_t slots[2];
} trc_store_t;

/* An update under way. */
typedef struct {
    trc_store_t *store; /* NULL when there is none */
    uint32_t size;
    uint32_t stamp;
    uint32_t received;
    uint32_t crc; /* of the bytes received so far */
    unsigned slot;
} trc_update_t;

/* Attaches a store to `memory`, which must outlive it, and mounts it. */
trc_status_t trc_store_init(trc_store_t *store, const trc_memory_t *memory, trc_accept_t accept,
                            void *context);

/* Reads and checks both slots, and makes the newest good image active. It never writes. Blank
 * memory is no error. Call it now and then to find bits that have rotted. */
trc_status_t trc_store_mount(trc_store_t *store);

/* Erases the spare slot for an image of `size` bytes. The active image stays in use. */
trc_status_t trc_store_begin(trc_store_t *store, trc_update_t *update, uint32_t size,
                             uint32_t stamp);

/* Appends bytes, in pieces of any size. After the last, the image is read back, checked and staged.
 * An error ends the update. */
trc_status_t trc_store_append(trc_update_t *update, const void *data, uint32_t size);

/* Activates the staged image, which must have this CRC. TRC_OK means that it has been read back as
 * the active one; repeating the call is harmless. */
trc_status_t trc_store_commit(trc_store_t *store, uint32_t crc);

/* Retires the image with this CRC. A staged one is discarded. The active one gives way to the
 * previous one, or the call fails with TRC_ERR_EMPTY. */
trc_status_t trc_store_rollback(trc_store_t *store, uint32_t crc);

#ifdef __cplusplus
}
#endif
#endif
