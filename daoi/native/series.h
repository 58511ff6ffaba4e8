/* A Chebyshev series of several variables at many points. The plain version is in `linalg/chebyshev.py`. */

enum { ABREAST = 32, MOST_SIDES = TRAITS + 2 };

typedef struct {
    const double *coefficients; /* one axis for each side, and a last one for the columns */
    const int64_t *counts;      /* of the degrees along each side: two or more */
    int sides, columns;
} Series;
typedef double Abreast[ABREAST];

#define ALL_ABREAST(j) _Pragma("omp simd simdlen(8)") for (int j = 0; j < ABREAST; j++)

/* x has a row for each side, and `out` one for each point. `room` takes every side's polynomials, and the columns. */
CLONED static void series_at(const Series *series, const double *x, Py_ssize_t points, double *out, Abreast *room) {
    const int last = series->sides - 1, columns = series->columns, inner = (int)series->counts[last];
    Abreast *T[MOST_SIDES], *sums = room;
    for (int side = 0; side <= last; side++) T[side] = sums, sums += series->counts[side];
    for (Py_ssize_t first = 0; first < points; first += ABREAST) {
        const int count = points - first < ABREAST ? (int)(points - first) : ABREAST;
        for (int side = 0; side <= last; side++) {
            Abreast *t = T[side];
            ALL_ABREAST(j) t[0][j] = 1, t[1][j] = 0;
            memcpy(t[1], x + side * points + first, count * sizeof(double));
            for (int k = 2; k < series->counts[side]; k++) ALL_ABREAST(j) t[k][j] = 2 * t[1][j] * t[k - 1][j] - t[k - 2][j];
        }
        memset(sums, 0, columns * sizeof(Abreast));
        int degree[MOST_SIDES] = {0};
        for (const double *c = series->coefficients;; c += inner * columns) {
            Abreast outer;
            ALL_ABREAST(j) outer[j] = 1;
            for (int side = 0; side < last; side++) ALL_ABREAST(j) outer[j] *= T[side][degree[side]][j];
            for (int column = 0; column < columns; column++) {
                Abreast sum = {0};
                for (int k = 0; k < inner; k++) ALL_ABREAST(j) sum[j] += c[k * columns + column] * T[last][k][j];
                ALL_ABREAST(j) sums[column][j] += outer[j] * sum[j];
            }
            int side = last - 1;
            while (side >= 0 && ++degree[side] == series->counts[side]) degree[side--] = 0;
            if (side < 0) break;
        }
        for (int j = 0; j < count; j++)
            for (int column = 0; column < columns; column++) out[(first + j) * columns + column] = sums[column][j];
    }
}
