/* Covariances of weighted sums of a field's values and slopes, included once for each precision. `slopes.py` has the
   formulas, under the same names. */

/* Up to CHUNK points, and what each takes from each field. */
typedef struct {
    NAMED(Chunk) points;
    LINED REAL eta[CHUNK], tau[CHUNK], stretch[CHUNK], weights[FIELDS][WEIGHTS][CHUNK];
    Py_ssize_t column[CHUNK];
} NAMED(Side);

/* The correlation φ and its derivatives by x, each times the factors for level, time and a length that varies. */
typedef struct {
    LINED REAL dx[CHUNK], dy[CHUNK], dz[CHUNK], rise[CHUNK];
    REAL per_square[CHUNK], x[CHUNK], G[CHUNK], first[CHUNK], second[CHUNK];
} NAMED(Pairs);

INLINE void NAMED(correlate)(const Sloped *job, const double *point, const double *loading, const NAMED(Side) *b,
                             int count, int varies, NAMED(Pairs) *restrict p) {
    const Component *shape = job->model.components;
    const NAMED(Chunk) *at = &b->points;
    const REAL per_km = sqrt(shape->per_km2), eta = loading[ETA], tau = loading[TAU], stretch = loading[STRETCH];
    const REAL x = point[0] - at->origin[0], y = point[1] - at->origin[1], z = point[2] - at->origin[2];
    const REAL linear = shape->linear, square = shape->square;
    LINED REAL factor[CHUNK], apart[CHUNK];
    EACH(j) {
        const REAL dx = (x - at->at[0][j]) * per_km, dy = (y - at->at[1][j]) * per_km, dz = (z - at->at[2][j]) * per_km;
        const REAL rise = eta - b->eta[j], later = tau - b->tau[j];
        const REAL per_square = varies ? 2 / (stretch * stretch + b->stretch[j] * b->stretch[j]) : 1;
        const REAL product = stretch * b->stretch[j] * per_square;
        p->dx[j] = dx, p->dy[j] = dy, p->dz[j] = dz, p->rise[j] = rise, p->per_square[j] = per_square;
        p->x[j] = (dx * dx + dy * dy + dz * dz) * per_square;
        apart[j] = (rise * rise + later * later) / 2;
        factor[j] = varies ? product * SQRT(product) : 1;
    }
    for (int k = 3; k < job->model.width; k++) {
        const REAL weight = shape->per_trait2[k - 3], t = point[k], *T = at->at[k];
        EACH(j) p->x[j] += weight * (T[j] - t) * (T[j] - t);
    }
    if (shape->shape == GAUSSIAN) {
        EACH(j) {
            const REAL G = factor[j] * NAMED(decay)(p->x[j] / 2 + apart[j]);
            p->G[j] = G, p->first[j] = G * (REAL)-0.5, p->second[j] = G * (REAL)0.25;
        }
    } else { /* the derivatives are those of SOAR and smoother: no other has slopes */
        EACH(j) {
            const REAL s = SQRT(p->x[j]), e = factor[j] * NAMED(decay)(s + apart[j]);
            p->G[j] = (1 + linear * s + square * p->x[j]) * e;
            p->first[j] = (2 * square - 1 - square * s) * e / 2;
            p->second[j] = ((1 - 3 * square) / (s + (REAL)1e-12) + square) * e / 4;
        }
    }
}

/* Adds one field's covariances between a point with the weights `w` and a side with the weights `W`. */
INLINE void NAMED(weigh)(const double *w, const REAL W[][CHUNK], const NAMED(Pairs) *p, int count, int varies,
                         REAL *restrict out) {
    const REAL a = w[0], gx = w[1], gy = w[2], gz = w[3], ca = w[4], widens = w[5];
    EACH(j) {
        const REAL b = W[0][j], cb = W[4][j], G = p->G[j], first = p->first[j], second = p->second[j];
        const REAL rise = p->rise[j], twice = varies ? 2 * p->per_square[j] : 2;
        const REAL pa = twice * (gx * p->dx[j] + gy * p->dy[j] + gz * p->dz[j]);
        const REAL pb = -twice * (W[1][j] * p->dx[j] + W[2][j] * p->dy[j] + W[3][j] * p->dz[j]);
        REAL Xa = a * G + pa * first, Xb = b * G + pb * first;
        REAL X = a * Xb + (b * pa - twice * (gx * W[1][j] + gy * W[2][j] + gz * W[3][j])) * first + pa * pb * second;
        if (varies) {
            const REAL ma = widens * p->per_square[j], mb = W[5][j] * p->per_square[j], x = p->x[j];
            const REAL by_lambda = -((REAL)1.5 * G + x * first);
            Xa += ma * by_lambda, Xb += mb * by_lambda;
            X += (a * mb + b * ma) * by_lambda - (pa * mb + pb * ma) * ((REAL)2.5 * first + x * second);
            X += ma * mb * ((REAL)3.75 * G + 5 * x * first + x * x * second);
        }
        out[j] += X + rise * (cb * Xa - ca * Xb) + ca * cb * (1 - rise * rise) * G;
    }
}

/* Takes the next points that have any weight, from number `*next` on, and fills up the last vector. */
INLINE void NAMED(gather)(const Sloped *job, const double *b, const double *at_b, Py_ssize_t columns, Py_ssize_t *next,
                          NAMED(Side) *side) {
    const int width = job->model.width;
    double w[FIELDS][WEIGHTS];
    NAMED(start)(&side->points, b + columns / 2 * width);
    for (; *next < columns && side->points.count < CHUNK; ++*next) {
        const double *loadings = at_b + *next * job->stride, *loading = loadings + job->fields[0] * LOADING;
        if (!weights_of(job, b + *next * width, loadings, w)) continue;
        const int j = side->points.count;
        for (int f = 0; f < job->count; f++)
            for (int k = 0; k < WEIGHTS; k++) side->weights[f][k][j] = (REAL)w[f][k];
        side->eta[j] = loading[ETA], side->tau[j] = loading[TAU], side->stretch[j] = loading[STRETCH];
        side->column[j] = *next;
        NAMED(append)(&side->points, b + *next * width, width);
    }
    const int end = NAMED(padded)(&side->points, width);
    for (int j = side->points.count; j < end; j++) {
        for (int f = 0; f < job->count; f++)
            for (int k = 0; k < WEIGHTS; k++) side->weights[f][k][j] = 0;
        side->eta[j] = side->tau[j] = 0, side->stretch[j] = 1;
    }
}

/* The covariances of a point with the first `count` of a side. `w` and `live` are from `weights_of`. `point` is NULL
   if `pairs` already has the correlations for its place, from the call before. */
INLINE void NAMED(sloped_row)(const Sloped *job, const double *point, const double *loadings, double w[][WEIGHTS], int live,
                              const NAMED(Side) *side, int count, NAMED(Pairs) *pairs, REAL *row) {
    if (point && job->varies) NAMED(correlate)(job, point, loadings + job->fields[0] * LOADING, side, count, 1, pairs);
    else if (point) NAMED(correlate)(job, point, loadings + job->fields[0] * LOADING, side, count, 0, pairs);
    EACH(j) row[j] = 0;
    for (int f = 0; f < job->count; f++) {
        if (!(live >> f & 1)) continue;
        if (job->varies) NAMED(weigh)(w[f], side->weights[f], pairs, count, 1, row);
        else NAMED(weigh)(w[f], side->weights[f], pairs, count, 0, row);
    }
}

/* Copies the lower triangle to the upper, by squares that stay in the cache. */
INLINE void NAMED(mirror)(REAL *out, Py_ssize_t n) {
    for (Py_ssize_t top = 0; top < n; top += LANES)
        for (Py_ssize_t j = top; j < n; j++)
            for (Py_ssize_t i = top; i < top + LANES && i < j; i++) out[i * n + j] = out[j * n + i];
}

/* Adds a block to `out`. Rows and columns that take nothing from these fields cost nothing. If the two sides are the
   same arrays, `out` is taken to be symmetric. */
CLONED static void NAMED(sloped)(const Sloped *job, const double *a, const double *at_a, Py_ssize_t rows,
                                 const double *b, const double *at_b, Py_ssize_t columns, REAL *out) {
    NAMED(Side) side;
    NAMED(Pairs) pairs;
    LINED REAL row[CHUNK];
    double w[FIELDS][WEIGHTS];
    const int is_symmetric = a == b && at_a == at_b && rows == columns;
    for (Py_ssize_t next = 0; next < columns;) {
        NAMED(gather)(job, b, at_b, columns, &next, &side);
        int taken = is_symmetric ? 0 : side.points.count;
        for (Py_ssize_t i = 0, last = -1; i < rows; i++) {
            while (taken < side.points.count && side.column[taken] <= i) taken++;
            if (!taken) continue;
            const int count = (taken + LANES - 1) & -LANES;
            const double *point = a + i * job->model.width, *loadings = at_a + i * job->stride;
            const int live = weights_of(job, point, loadings, w);
            if (!live) continue;
            const int is_known = !is_symmetric && last >= 0 && is_one_place(job, a, at_a, i, last);
            last = i;
            NAMED(sloped_row)(job, is_known ? NULL : point, loadings, w, live, &side, count, &pairs, row);
            REAL *to = out + i * columns;
            if (side.column[taken - 1] - side.column[0] == taken - 1)
                for (int j = 0; j < taken; j++) to[side.column[0] + j] += row[j];
            else
                for (int j = 0; j < taken; j++) to[side.column[j]] += row[j];
        }
    }
    if (is_symmetric) NAMED(mirror)(out, rows);
}
