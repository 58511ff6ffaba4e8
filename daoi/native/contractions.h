/* What the likelihood needs of a block K of `slopes.h`, without ever holding it: Σ K ∘ M, and K v. */

enum { MOST_CONTRACTED = CHUNK }; /* points in a block */

typedef struct {
    Sloped job;
    const double *points, *loadings; /* of all blocks */
    double *own_points, *own_loadings; /* room for those of one */
} Contraction;

/* M is n × n and symmetric, and only its lower triangle is read. −1 in `set` stands for no point. */
CLONED static double contracted_block(const Contraction *c, const int64_t *set, int n, const double *M, const double *v,
                                      double *restrict product) {
    const Sloped *job = &c->job;
    const int width = job->model.width;
    Side_double side;
    Pairs_double pairs;
    LINED double row[CHUNK], live_v[CHUNK] = {0}, live_product[CHUNK] = {0};
    double w[FIELDS][WEIGHTS], total = 0;
    for (int i = 0; i < n; i++) {
        double *loadings = c->own_loadings + i * job->stride;
        memcpy(c->own_points + i * width, c->points + (set[i] < 0 ? 0 : set[i]) * width, width * sizeof(double));
        if (set[i] < 0) memset(loadings, 0, job->stride * sizeof(double));
        else memcpy(loadings, c->loadings + set[i] * job->stride, job->stride * sizeof(double));
        product[i] = 0;
    }
    Py_ssize_t next = 0;
    gather_double(job, c->own_points, c->own_loadings, n, &next, &side);
    const int taken = side.points.count;
    for (int k = 0; k < taken; k++) live_v[k] = v[side.column[k]];
    for (int k = 0; k < taken; k++) {
        const Py_ssize_t i = side.column[k];
        const double *of_M = M + i * n, own_v = live_v[k];
        int live = 0;
        for (int f = 0; f < job->count; f++)
            for (int q = 0; q < WEIGHTS; q++) w[f][q] = side.weights[f][q][k], live |= (w[f][q] != 0) << f;
        sloped_row_double(job, c->own_points + i * width, c->own_loadings + i * job->stride, w, live, &side,
                          (k + LANES) & -LANES, &pairs, row);
        double with_M = 0, with_v = 0;
        if (i == k) {
            _Pragma("omp simd reduction(+:with_M)") for (int j = 0; j < k; j++) with_M += row[j] * of_M[j];
        } else {
            _Pragma("omp simd reduction(+:with_M)") for (int j = 0; j < k; j++) with_M += row[j] * of_M[side.column[j]];
        }
        _Pragma("omp simd reduction(+:with_v)")
        for (int j = 0; j < k; j++) with_v += row[j] * live_v[j], live_product[j] += row[j] * own_v;
        total += 2 * with_M + row[k] * of_M[i];
        live_product[k] += with_v + row[k] * own_v;
    }
    for (int k = 0; k < taken; k++) product[side.column[k]] = live_product[k];
    return total;
}
