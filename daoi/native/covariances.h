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

/* A component's correlations at these squared distances, times `size`. */
INLINE void NAMED(shaped)(const Component *component, REAL size, const REAL *s2, int count, REAL *out) {
    const REAL linear = size * component->linear, square = size * component->square;
    if (component->shape == GAUSSIAN) {
        EACH(j) out[j] = size * NAMED(decay)((REAL)0.5 * s2[j]);
    } else if (!linear) {
        EACH(j) out[j] = size * NAMED(decay)(SQRT(s2[j]));
    } else { /* a Matérn function of half-integer order: a polynomial times exp(−s) */
        EACH(j) {
            REAL s = SQRT(s2[j]);
            out[j] = (size + linear * s + square * s2[j]) * NAMED(decay)(s);
        }
    }
}

/* out[j] = the covariance of `point` with the chunk's point j, for j from `first` to `end`: whole vectors. */
INLINE void NAMED(row)(const Model *model, const double *point, const NAMED(Chunk) *chunk, int first, int end,
                       REAL *restrict out) {
    const REAL x = point[0] - chunk->origin[0], y = point[1] - chunk->origin[1], z = point[2] - chunk->origin[2];
    const int count = (end - first) & -LANES;
    LINED REAL s2[CHUNK], own[CHUNK];
    out += first;
    for (int c = 0; c < model->count; c++) {
        const Component *component = model->components + c;
        const int amplitude = (int)component->amplitude;
        const REAL per_km2 = component->per_km2, size = component->variance * (amplitude ? point[amplitude] : 1);
        if (c && !size) continue; /* as a term of the terrain is over the sea */
        const REAL *X = chunk->at[0] + first, *Y = chunk->at[1] + first, *Z = chunk->at[2] + first;
        EACH(j) s2[j] = per_km2 * ((X[j] - x) * (X[j] - x) + (Y[j] - y) * (Y[j] - y) + (Z[j] - z) * (Z[j] - z));
        for (int k = 3; k < model->width; k++) {
            const REAL weight = component->per_trait2[k - 3], t = point[k], *T = chunk->at[k] + first;
            if (weight) EACH(j) s2[j] += weight * (T[j] - t) * (T[j] - t);
        }
        REAL *to = c ? own : out;
        NAMED(shaped)(component, size, s2, count, to);
        if (amplitude) EACH(j) to[j] *= chunk->at[amplitude][first + j];
        if (c) EACH(j) out[j] += own[j];
    }
}

CLONED static void NAMED(block)(const Model *model, const double *a, Py_ssize_t rows, const double *b,
                                Py_ssize_t columns, REAL *out) {
    NAMED(Chunk) chunk;
    LINED REAL row[CHUNK];
    const int width = model->width;
    for (Py_ssize_t first = 0; first < columns; first += CHUNK) {
        NAMED(start)(&chunk, b + columns / 2 * width);
        for (Py_ssize_t j = first; j < columns && j < first + CHUNK; j++) NAMED(append)(&chunk, b + j * width, width);
        int end = NAMED(padded)(&chunk, width);
        for (Py_ssize_t i = 0; i < rows; i++) {
            REAL *to = out + i * columns + first;
            NAMED(row)(model, a + i * width, &chunk, 0, end, end == chunk.count ? to : row);
            if (end != chunk.count) memcpy(to, row, chunk.count * sizeof(REAL));
        }
    }
}

/* Adds the chunk's sources to the sums at some targets, and empties it. */
CLONED static void NAMED(flush)(const Sum *sum, NAMED(Chunk) *chunk, REAL weights[][CHUNK], Py_ssize_t first,
                                Py_ssize_t last) {
    LINED REAL row[CHUNK];
    const int count = NAMED(padded)(chunk, sum->model.width);
    for (int c = 0; c < sum->columns; c++)
        for (int j = chunk->count; j < count; j++) weights[c][j] = 0;
    for (Py_ssize_t i = first; i < last; i++) {
        NAMED(row)(&sum->model, sum->targets + i * sum->model.width, chunk, 0, count, row);
        double *out = sum->out + i * sum->columns;
        int c = 0;
        for (; c + 4 <= sum->columns; c += 4) { /* together, so that no addition waits for the one before */
            REAL t0 = 0, t1 = 0, t2 = 0, t3 = 0;
            _Pragma("omp simd reduction(+:t0, t1, t2, t3) simdlen(16)")
            for (int j = 0; j < count; j++) {
                t0 += row[j] * weights[c][j], t1 += row[j] * weights[c + 1][j];
                t2 += row[j] * weights[c + 2][j], t3 += row[j] * weights[c + 3][j];
            }
            out[c] += t0, out[c + 1] += t1, out[c + 2] += t2, out[c + 3] += t3;
        }
        for (; c < sum->columns; c++) {
            REAL total = 0;
            _Pragma("omp simd reduction(+:total) simdlen(16)")
            for (int j = 0; j < count; j++) total += row[j] * weights[c][j];
            out[c] += total;
        }
    }
    chunk->count = 0;
}

/* The sums at one compact group of targets, by a walk through the tree of sources. Returns zero at a node that is
   not sound: a walk sees so few of them that checking all beforehand would take longer. */
static int NAMED(sums)(const Sum *sum, Py_ssize_t first, Py_ssize_t last) {
    NAMED(Chunk) chunk;
    LINED REAL weights[COLUMNS][CHUNK];
    const int width = sum->model.width;
    const Ball ball = ball_of(sum->targets + first * width, last - first, width);
    const double farthest = (ball.radius + sum->reach) * (ball.radius + sum->reach);
    NAMED(start)(&chunk, ball.centre);
    for (Py_ssize_t k = 0; k < sum->nodes;) {
        const Node *node = sum->tree + k;
        if (!is_sound(sum, k)) return 0;
        const double gap = distance_to_box(ball.centre, node) - ball.radius;
        const int by_proxy = gap >= node->proxies_from;
        if (gap <= sum->reach && !by_proxy && node->next > k + 1) {
            k++; /* its children follow it */
            continue;
        }
        k = (Py_ssize_t)node->next;
        if (gap > sum->reach) continue;
        const double *range = by_proxy ? node->proxies : node->points;
        for (Py_ssize_t j = (Py_ssize_t)range[0]; j < (Py_ssize_t)range[1]; j++) {
            const double *source = sum->sources + j * width;
            if (!by_proxy && squared_distance(source, ball.centre) > farthest) continue;
            for (int c = 0; c < sum->columns; c++) weights[c][chunk.count] = (REAL)sum->w[j * sum->columns + c];
            NAMED(append)(&chunk, source, width);
            if (chunk.count == CHUNK) NAMED(flush)(sum, &chunk, weights, first, last);
        }
    }
    if (chunk.count) NAMED(flush)(sum, &chunk, weights, first, last);
    return 1;
}
