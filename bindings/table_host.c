#include "table_host.h"

#include <math.h>
#include <stdlib.h>

void trc_host_lookup(const trc_tuned_t *tuned, const trc_request_t *requests, size_t count,
                     trc_codes_t *codes, uint8_t *flags)
{
    for (size_t i = 0; i < count; i++)
        flags[i] = trc_lookup(tuned, requests[i], &codes[i]);
}

/* States lie on a cylinder: x along it is the weighted gain, and y round it is the phase. They are
 * binned into cells, and a query searches a growing block of cells around its own. */
typedef struct {
    double x, y;
    uint32_t index, cell;
} spot_t;

typedef struct {
    spot_t *spots;    /* by cell; the cells of one row follow each other */
    uint32_t *starts; /* each cell's first spot */
    int rows, columns;
    double low, height, width, per_height, per_width;
} bins_t;

typedef struct {
    double x, y, least;
    uint32_t index;
} query_t;

static double on_circle(double degrees)
{
    degrees -= 360 * (double)(int64_t)(degrees * (1.0 / 360));
    return degrees + (degrees < 0 ? 360 : 0);
}

static int bin_of(double place, int count)
{
    return place <= 0 ? 0 : place >= count ? count - 1 : (int)place;
}

static bool fill_bins(bins_t *bins, const double *states, uint32_t count, double deg_per_db)
{
    double low = states[0], high = low;
    for (size_t i = 1; i < count; i++) {
        low = states[2 * i] < low ? states[2 * i] : low;
        high = states[2 * i] > high ? states[2 * i] : high;
    }
    double length = (high - low) * deg_per_db + 1, side = sqrt(1.4 * length * 360 / count);
    bins->rows = bin_of(length / side, 2048) + 1;
    bins->columns = bin_of(360 / side, 2048) + 1;
    bins->low = low * deg_per_db;
    bins->height = length / bins->rows;
    bins->width = 360.0 / bins->columns;

    size_t cells = (size_t)bins->rows * (size_t)bins->columns;
    bins->starts = calloc(cells + 2, sizeof *bins->starts);
    bins->spots = malloc(2 * (size_t)count * sizeof *bins->spots);
    if (!bins->starts || !bins->spots)
        return false;
    spot_t *unsorted = bins->spots + count;
    bins->per_height = 1 / bins->height;
    bins->per_width = 1 / bins->width;
    for (uint32_t i = 0; i < count; i++) {
        spot_t *spot = &unsorted[i];
        spot->x = states[2 * (size_t)i] * deg_per_db - bins->low;
        spot->y = on_circle(states[2 * (size_t)i + 1]);
        spot->index = i;
        spot->cell = (uint32_t)(bin_of(spot->x * bins->per_height, bins->rows) * bins->columns +
                                bin_of(spot->y * bins->per_width, bins->columns));
        bins->starts[spot->cell + 2]++;
    }
    for (size_t cell = 0; cell < cells; cell++)
        bins->starts[cell + 2] += bins->starts[cell + 1];
    for (uint32_t i = 0; i < count; i++)
        bins->spots[bins->starts[unsorted[i].cell + 1]++] = unsorted[i];
    return true;
}

/* Tries the cells from `first` up to `end`. */
static inline void try_cells(const bins_t *bins, int first, int end, query_t *query)
{
    double least = query->least;
    uint32_t index = query->index;
    const spot_t *last = bins->spots + bins->starts[end];
    for (const spot_t *spot = bins->spots + bins->starts[first]; spot < last; spot++) {
        double dx = spot->x - query->x, dy = 180 - fabs(180 - fabs(spot->y - query->y));
        double cost = dx * dx + dy * dy;
        index = cost < least ? spot->index : index;
        least = cost < least ? cost : least;
    }
    query->least = least;
    query->index = index;
}

/* Tries the block of cells that holds everything within `radius` of the query, and returns a
 * distance within which no state lies outside that block. */
static inline double try_block(const bins_t *bins, double radius, query_t *query)
{
    int columns = bins->columns, left = 0, right = columns;
    int top = bin_of((query->x - radius) * bins->per_height, bins->rows);
    int bottom = bin_of((query->x + radius) * bins->per_height, bins->rows) + 1;
    double clear = HUGE_VAL, room;
    if (2 * (radius + bins->width) < 360) {
        left = (int)((query->y - radius) * bins->per_width + columns) - columns;
        right = (int)((query->y + radius) * bins->per_width) + 1;
        clear = query->y - left * bins->width;
        room = right * bins->width - query->y;
        clear = room < clear ? room : clear;
    }
    room = query->x - top * bins->height;
    clear = top > 0 && room < clear ? room : clear;
    room = bottom * bins->height - query->x;
    clear = bottom < bins->rows && room < clear ? room : clear;

    for (int row = top; row < bottom; row++) {
        int start = row * columns, end = start + columns;
        try_cells(bins, left < 0 ? start : start + left, right > columns ? end : start + right,
                  query);
        if (left < 0)
            try_cells(bins, end + left, end, query);
        if (right > columns)
            try_cells(bins, start, start + right - columns, query);
    }
    return clear;
}

/* The four cells around a query mostly settle it. Otherwise the best so far bounds the search. */
static uint32_t search(const bins_t *bins, query_t query)
{
    for (double radius = bins->width / 2;;) {
        double clear = try_block(bins, radius, &query);
        if (query.least <= clear * clear)
            return query.index;
        radius = query.least < HUGE_VAL ? 1.001 * sqrt(query.least) : 2 * radius;
    }
}

bool trc_host_nearest(const double *states, uint32_t count, const double *targets, size_t queries,
                      double deg_per_db, uint32_t *nearest, double *errors)
{
    bins_t bins;
    bool filled = fill_bins(&bins, states, count, deg_per_db);
    for (size_t i = 0; filled && i < queries; i++) {
        query_t query = {0, 0, HUGE_VAL, 0};
        query.x = targets[2 * i] * deg_per_db - bins.low;
        query.y = on_circle(targets[2 * i + 1]);
        nearest[i] = search(&bins, query);
        const double *state = states + 2 * (size_t)nearest[i];
        errors[2 * i] = state[0] - targets[2 * i];
        errors[2 * i + 1] = on_circle(state[1] - targets[2 * i + 1] + 180) - 180;
    }
    free(bins.starts);
    free(bins.spots);
    return filled;
}
