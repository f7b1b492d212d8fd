/* A T/R module: its serial number, its stored table, and lookups at an operating point.
 *
 * This, table.h and store.h are the whole module side; it needs nothing of the controller. */
#ifndef TRCAL_MODULE_H
#define TRCAL_MODULE_H

#include "trcal/store.h"
#include "trcal/table.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Update the table through `store`. The structure must not move after trc_module_init(). */
typedef struct {
    /* Private. The small fields come first, where a Cortex-M0 reaches them in one instruction. */
    trc_point_t point;
    bool is_tuned;
    void *work;
    trc_table_t table;
    /* Yours to read. */
    uint32_t work_size;
    trc_store_t store;
    uint8_t serial[TRC_SERIAL_SIZE];
    /* Private. */
    trc_tuned_t tuned;
} trc_module_t;

/* Mounts the module's memory. `serial` is a C string. `work` is 4-byte aligned and is the module's
 * alone. A table with another serial number, or one that needs more than `work_size` bytes, can be
 * neither staged nor used. */
trc_status_t trc_module_init(trc_module_t *module, const char *serial, const trc_memory_t *memory,
                             void *work, uint32_t work_size);

/* Looks up one request, tuning the table first if `point` has changed. `flags` gets TRC_FLAG_ bits.
 * Fails with TRC_ERR_EMPTY if there is no table, and TRC_ERR_NO_PATH if it lacks the path. */
trc_status_t trc_module_lookup(trc_module_t *module, const trc_point_t *point,
                               trc_request_t request, trc_codes_t *codes, uint8_t *flags);

#ifdef __cplusplus
}
#endif
#endif
