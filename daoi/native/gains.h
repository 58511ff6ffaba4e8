/* Many small regressions of a target on a few sources. LANES of them go side by side, so that every loop is whole
   vectors however few the sources are. The target is the last row of each matrix. */

typedef double Lanes[LANES];
typedef struct {
    Model model;
    const double *sources, *r;
    int size;
    Lanes *at; /* a coordinate or trait k of member i is at[k (size + 1) + i] */
    Lanes *L;  /* rows of size + 1 */
} Gains;

typedef Vector_double Quad;
#define HALF(lanes, h) (((Quad *)(lanes))[h])
#define LANE(l) _Pragma("omp simd") for (int l = 0; l < LANES; l++)

/* The covariances of member i with the members up to it. */
INLINE void lanes_row(const Gains *job, int i, double *restrict out) {
    const int count = (i + 1) * LANES, members = job->size + 1;
    LINED double s2[(MOST_SELECTED + 1) * LANES];
    EACH(j) out[j] = 0;
    for (int c = 0; c < job->model.count; c++) {
        const Component *component = job->model.components + c;
        EACH(j) s2[j] = 0;
        for (int k = 0; k < job->model.width; k++) {
            const double weight = k < 3 ? component->per_km2 : component->per_trait2[k - 3];
            const Lanes *T = job->at + k * members;
            for (int j = 0; weight && j <= i; j++) LANE(l) s2[j * LANES + l] += weight * (T[j][l] - T[i][l]) * (T[j][l] - T[i][l]);
        }
        const double size = component->variance, linear = component->linear, square = component->square;
        BY_FORM(component, EACH(j) s2[j] = size * correlation_double(form, linear, square, s2[j]));
        const Lanes *a = job->at + (int)component->amplitude * members;
        if (component->amplitude)
            for (int j = 0; j <= i; j++) LANE(l) s2[j * LANES + l] *= a[j][l] * a[i][l];
        EACH(j) out[j] += s2[j];
    }
}

/* A⁻¹b and bᵀA⁻¹b for `count` targets, at most LANES. A source numbered −1 is absent. NaN stands for an A that is not
   positive definite. */
CLONED static void gains_of(const Gains *job, const int64_t *sets, const double *targets, int count, double *gain,
                            double *removed) {
    const int n = job->size, members = n + 1, width = job->model.width;
    Lanes present[MOST_SELECTED + 1], noise[MOST_SELECTED + 1], *L = job->L, total = {0};
    for (int l = 0; l < LANES; l++)
        for (int i = 0, own = l < count ? l : 0; i <= n; i++) {
            const int64_t source = i < n ? sets[own * n + i] : -1;
            const double *point = source < 0 ? targets + own * width : job->sources + source * width;
            for (int k = 0; k < width; k++) job->at[k * members + i][l] = point[k];
            present[i][l] = source >= 0 || i == n, noise[i][l] = source < 0 ? 1 : job->r[source];
        }
    for (int i = 0; i <= n; i++) {
        Lanes *row = L + i * members;
        lanes_row(job, i, *row);
        for (int j = 0; j <= i; j++) LANE(l) row[j][l] *= present[i][l] * present[j][l];
        LANE(l) row[i][l] += noise[i][l];
    }
    for (int j = 0; j < n; j++) { /* a column at a time, four rows together; the diagonal keeps its reciprocal */
        Lanes *top = L + j * members;
        for (int i = j; i <= n; i += 4) {
            Lanes *row[4];
            Quad sum[4][2];
            UNROLLED_4(r) row[r] = L + (i + r <= n ? i + r : i) * members, sum[r][0] = HALF(row[r][j], 0), sum[r][1] = HALF(row[r][j], 1);
            for (int k = 0; k < j; k++)
                UNROLLED_4(r) sum[r][0] -= HALF(row[r][k], 0) * HALF(top[k], 0), sum[r][1] -= HALF(row[r][k], 1) * HALF(top[k], 1);
            UNROLLED_4(r) HALF(row[r][j], 0) = sum[r][0], HALF(row[r][j], 1) = sum[r][1];
        }
        LANE(l) top[j][l] = top[j][l] > 0 ? 1 / sqrt(top[j][l]) : NAN;
        for (int i = j + 1; i <= n; i++) LANE(l) L[i * members + j][l] *= top[j][l];
    }
    Lanes *last = L + n * members;
    for (int j = 0; j < n; j++) LANE(l) total[l] += last[j][l] * last[j][l];
    for (int i = n - 1; i >= 0; i--) {
        const Lanes *row = L + i * members;
        LANE(l) last[i][l] *= row[i][l];
        for (int j = 0; j < i; j++) LANE(l) last[j][l] -= row[j][l] * last[i][l];
    }
    for (int l = 0; l < count; l++) {
        removed[l] = total[l];
        for (int j = 0; j < n; j++) gain[l * n + j] = last[j][l];
    }
}
