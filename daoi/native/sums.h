/* Weighted sums of one correlation, included as `triangles.h` is. The targets lie along the vectors, so a source
   is read once. Coordinates are in units of their scales, and from a nearby origin. */

#define SUMMED ((int)(2 * VECTOR_BYTES / sizeof(REAL))) /* targets at a time */

typedef struct {
    LINED REAL targets[3 + TRAITS][8 * GROUP];
    REAL sources[CHUNK][3 + TRAITS], weights[COLUMNS][CHUNK];
    double origin[3 + TRAITS], scale[3 + TRAITS];
} NAMED(Batch);

/* The correlations x of a run of sources with the targets from `first` on, and the sums of the first column. It is
   quickest where `sides` is a constant. */
INLINE void NAMED(correlate_run)(const Component *shape, int form, const NAMED(Batch) *batch, int first, int start, int run,
                                 int sides, REAL x[restrict][SUMMED], double *restrict totals) {
    const int count = SUMMED;
    const REAL linear = shape->linear, square = shape->square;
    LINED REAL sum[SUMMED] = {0};
    for (int s = 0; s < run; s++) {
        const REAL *source = batch->sources[start + s];
        EACH(j) x[s][j] = (batch->targets[0][first + j] - source[0]) * (batch->targets[0][first + j] - source[0]);
        for (int k = 1; k < sides; k++)
            EACH(j) x[s][j] += (batch->targets[k][first + j] - source[k]) * (batch->targets[k][first + j] - source[k]);
    }
    REAL *all = *x; /* in a loop of their own, as in `covariances.h` */
    _Pragma("omp simd") for (int j = 0; j < run * SUMMED; j++) all[j] = IN_REAL(correlation)(form, linear, square, all[j]);
    for (int s = 0; s < run; s++) EACH(j) sum[j] += batch->weights[0][start + s] * x[s][j];
    EACH(j) totals[j] += sum[j];
}

/* Adds some sources to the sums at the batch's targets. It goes by runs, as a long sum would round more. */
TARGETED static void NAMED(flush)(const Sum *sum, NAMED(Batch) *batch, const Py_ssize_t *taken, int found, double *out,
                                  int targets) {
    const Component *shape = sum->model.components;
    const int sides = sum->model.width, columns = sum->columns, count = SUMMED;
    LINED double totals[COLUMNS][SUMMED];
    LINED REAL x[GROUP][SUMMED];
    for (int k = 0; k < sides; k++)
        for (int s = 0; s < found; s++)
            batch->sources[s][k] = (sum->sources[taken[s] * sides + k] - batch->origin[k]) * batch->scale[k];
    for (int c = 0; c < columns; c++)
        for (int s = 0; s < found; s++) batch->weights[c][s] = (REAL)sum->w[taken[s] * columns + c];
    for (int first = 0; first < targets; first += count) {
        memset(totals, 0, columns * sizeof *totals);
        for (int start = 0; start < found; start += GROUP) {
            const int run = found - start < GROUP ? found - start : GROUP;
#define WITH_SIDES(sides) BY_FORM(shape, NAMED(correlate_run)(shape, form, batch, first, start, run, sides, x, totals[0]))
            if (sides == 3) WITH_SIDES(3);
            else if (sides == 4) WITH_SIDES(4);
            else WITH_SIDES(sides);
#undef WITH_SIDES
            for (int c = 1; c < columns; c += 4) { /* together, so that no addition waits for the one before */
                const int own = columns - c < 4 ? columns - c : 4;
                NAMED(Vector) four[4][2] = {{{0}}};
                for (int s = 0; s < run; s++) {
                    const NAMED(Vector) *row = (NAMED(Vector) *)x[s];
                    UNROLLED_4(r) {
                        const REAL weight = batch->weights[r < own ? c + r : c][start + s];
                        four[r][0] += weight * row[0], four[r][1] += weight * row[1];
                    }
                }
                UNROLLED_4(r) if (r < own) {
                    const NAMED(Vector) both[2] = {four[r][0], four[r][1]};
                    EACH(j) totals[c + r][j] += ((const REAL *)both)[j];
                }
            }
        }
        for (int j = 0; j < count && first + j < targets; j++)
            for (int c = 0; c < columns; c++) out[(first + j) * columns + c] += totals[c][j];
    }
}

/* The sums at one compact group of targets, by a walk through the tree of sources. Returns zero at a node that is
   not sound: a walk sees so few of them that checking all beforehand would take longer. */
TARGETED static int NAMED(sums)(const Sum *sum, Py_ssize_t first, int count) {
    NAMED(Batch) batch;
    const Component *shape = sum->model.components;
    const int width = sum->model.width;
    const double *targets = sum->targets + first * width;
    const Ball ball = ball_of(targets, count, width);
    const double farthest = (ball.radius + sum->reach) * (ball.radius + sum->reach);
    double *origin = batch.origin, *scale = batch.scale, *out = sum->out + first * sum->columns;
    for (int k = 0; k < width; k++) {
        origin[k] = k < 3 ? ball.centre[k] : targets[k], scale[k] = sqrt(k < 3 ? shape->per_km2 : shape->per_trait2[k - 3]);
        for (int j = 0; j < count || j % SUMMED; j++)
            batch.targets[k][j] = j < count ? (REAL)((targets[j * width + k] - origin[k]) * scale[k]) : 0;
    }
    Py_ssize_t taken[CHUNK];
    int found = 0;
    for (Py_ssize_t k = 0; k < sum->nodes;) {
        const Node *node = sum->tree + k;
        if (!is_sound(sum, k)) return 0;
        const double squared = squared_to_box(ball.centre, node), from = node->proxies_from + ball.radius;
        const int by_proxy = from <= 0 || squared >= from * from;
        if (squared <= farthest && !by_proxy && node->next > k + 1) {
            k++; /* its children follow it */
            continue;
        }
        k = (Py_ssize_t)node->next;
        if (squared > farthest) continue;
        const double *range = by_proxy ? node->proxies : node->points;
        for (Py_ssize_t j = (Py_ssize_t)range[0], end = (Py_ssize_t)range[1]; j < end; j++) {
            taken[found] = j;
            found += by_proxy | (squared_distance(sum->sources + j * width, ball.centre) <= farthest);
            if (found == CHUNK) NAMED(flush)(sum, &batch, taken, found, out, count), found = 0;
        }
    }
    NAMED(flush)(sum, &batch, taken, found, out, count);
    return 1;
}

#undef SUMMED
