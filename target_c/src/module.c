#include "trcal/module.h"

#include <string.h>

static trc_status_t accept_table(void *context, const uint8_t *image, uint32_t size)
{
    trc_module_t *module = (trc_module_t *)context;
    module->is_tuned = false;
    trc_status_t status = trc_table_open(&module->table, image, size);
    if (status != TRC_OK) {
        return status;
    }
    if (memcmp(module->table.serial, module->serial, TRC_SERIAL_SIZE) != 0) {
        return TRC_ERR_SERIAL;
    }
    return module->table.work_size > module->work_size ? TRC_ERR_NO_SPACE : TRC_OK;
}

trc_status_t trc_module_init(trc_module_t *module, const char *serial, const trc_memory_t *memory,
                             void *work, uint32_t work_size)
{
    memset(module, 0, sizeof *module);
    for (unsigned i = 0; serial[i]; i++) {
        if (i == TRC_SERIAL_SIZE) {
            return TRC_ERR_ARGUMENT;
        }
        module->serial[i] = (uint8_t)serial[i];
    }
    module->work = work;
    module->work_size = work_size;
    return trc_store_init(&module->store, memory, accept_table, module);
}

trc_status_t trc_module_lookup(trc_module_t *module, const trc_point_t *point,
                               trc_request_t request, trc_codes_t *codes, uint8_t *flags)
{
    if (!module->store.image) {
        return TRC_ERR_EMPTY;
    }
    if (!module->is_tuned || point->path != module->point.path ||
        point->frequency_khz != module->point.frequency_khz ||
        point->temperature_cdeg != module->point.temperature_cdeg) {
        trc_status_t status =
            trc_table_tune(&module->tuned, &module->table, point, module->work, module->work_size);
        module->is_tuned = status == TRC_OK;
        module->point = *point;
        if (status != TRC_OK) {
            return status;
        }
    }
    *flags = trc_lookup(&module->tuned, request, codes);
    return TRC_OK;
}
