/* The inner loops, included once for each precision: REAL is the type, and NAMED(f) gives f its suffix. */

/* Up to CHUNK points, one row for each coordinate or trait. Positions are taken from a nearby origin, in double
   precision, so that their differences lose little in single. */
typedef struct {
    LINED REAL at[TRAITS + 3][CHUNK];
    double origin[3];
    int count;
} NAMED(Chunk);

INLINE void NAMED(start)(NAMED(Chunk) *chunk, const double *origin) {
    memcpy(chunk->origin, origin, sizeof chunk->origin);
    chunk->count = 0;
}

INLINE void NAMED(append)(NAMED(Chunk) *chunk, const double *point, int width) {
    for (int k = 0; k < 3; k++) chunk->at[k][chunk->count] = (REAL)(point[k] - chunk->origin[k]);
    for (int k = 3; k < width; k++) chunk->at[k][chunk->count] = (REAL)point[k];
    chunk->count++;
}

/* Fills up the last vector, so that no loop needs a remainder. */
INLINE int NAMED(padded)(NAMED(Chunk) *chunk, int width) {
    int end = (chunk->count + LANES - 1) & -LANES;
    for (int k = 0; k < width; k++)
        for (int j = chunk->count; j < end; j++) chunk->at[k][j] = 0;
    return end;
}

/* The correlation at a squared distance. In a loop, `form` must be a constant: see BY_FORM. */
INLINE REAL NAMED(correlation)(int form, REAL linear, REAL square, REAL s2) {
    if (form == GAUSSIAN) return NAMED(decay)((REAL)0.5 * s2);
    const REAL s = SQRT(s2); /* a Matérn function of half-integer order is a polynomial times exp(−s) */
    return form == EXPONENTIAL ? NAMED(decay)(s) : (1 + linear * s + square * s2) * NAMED(decay)(s);
}

/* out[j] = the covariance of `point` with the chunk's point j, for `count` of them: whole vectors. Distances have a
   loop of their own, as a processor cannot overlap the turns of a longer one. The square roots stay with the
   exponentials, since they have a unit to themselves. */
INLINE void NAMED(row)(const Model *model, const double *point, const NAMED(Chunk) *chunk, int count, REAL *restrict out) {
    const REAL x = point[0] - chunk->origin[0], y = point[1] - chunk->origin[1], z = point[2] - chunk->origin[2];
    const REAL *X = chunk->at[0], *Y = chunk->at[1], *Z = chunk->at[2];
    LINED REAL s2[CHUNK], own[CHUNK];
    for (int c = 0; c < model->count; c++) {
        const Component *component = model->components + c;
        const int amplitude = (int)component->amplitude;
        const REAL per_km2 = component->per_km2, size = component->variance * (amplitude ? point[amplitude] : 1);
        const REAL linear = component->linear, square = component->square;
        if (c && !size) continue; /* as a term of the terrain is over the sea */
        EACH(j) s2[j] = per_km2 * ((X[j] - x) * (X[j] - x) + (Y[j] - y) * (Y[j] - y) + (Z[j] - z) * (Z[j] - z));
        for (int k = 3; k < model->width; k++) {
            const REAL weight = component->per_trait2[k - 3], t = point[k], *T = chunk->at[k];
            if (weight) EACH(j) s2[j] += weight * (T[j] - t) * (T[j] - t);
        }
        REAL *to = c ? own : out;
        BY_FORM(component, EACH(j) to[j] = size * NAMED(correlation)(form, linear, square, s2[j]));
        if (amplitude && c) EACH(j) out[j] += own[j] * chunk->at[amplitude][j];
        else if (amplitude) EACH(j) out[j] *= chunk->at[amplitude][j];
        else if (c) EACH(j) out[j] += own[j];
    }
}

CLONED static void NAMED(block)(const Model *model, const double *origin, const double *a, Py_ssize_t rows,
                                const double *b, Py_ssize_t columns, REAL *out) {
    NAMED(Chunk) chunk;
    LINED REAL row[CHUNK];
    const int width = model->width;
    for (Py_ssize_t first = 0; first < columns; first += CHUNK) {
        NAMED(start)(&chunk, origin);
        for (Py_ssize_t j = first; j < columns && j < first + CHUNK; j++) NAMED(append)(&chunk, b + j * width, width);
        int end = NAMED(padded)(&chunk, width);
        for (Py_ssize_t i = 0; i < rows; i++) {
            REAL *to = out + i * columns + first;
            NAMED(row)(model, a + i * width, &chunk, end & -LANES, end == chunk.count ? to : row);
            if (end != chunk.count) memcpy(to, row, chunk.count * sizeof(REAL));
        }
    }
}
