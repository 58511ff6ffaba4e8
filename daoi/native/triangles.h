/* Cholesky factors and triangular solves for small matrices, on which LAPACK reaches a quarter of the machine's speed.
   It is included for each precision, as `covariances.h` is; and again for a processor with vectors of 64 bytes.

   The work is on panels: PANEL columns of a matrix, with their rows packed together. ROWS rows of a panel stay in the
   registers while the rows before them are subtracted. Those are summed in runs, as one long sum would round more. */

typedef REAL NAMED(Vector) __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(REAL)), may_alias));
#define Vector NAMED(Vector)
#define PANEL ((int)(2 * sizeof(Vector) / sizeof(REAL)))

/* Forward substitution for rows `first` to `end` of a panel x, whose rows before `from` are zero. Unless `solves`, they
   only have the rows before `first` subtracted. Entry (first + i, k) is L[i down + k across]. */
TARGETED static void NAMED(forward)(const REAL *L, Py_ssize_t down, Py_ssize_t across, int from, int first, int end,
                                  int solves, REAL *panel) {
    Vector(*x)[2] = (Vector(*)[2])panel;
    for (int i = first; i < end; i += ROWS) {
        const REAL *row[ROWS];
        Vector left[ROWS], right[ROWS];
        UNROLLED(r) row[r] = L + ((i + r < end ? i + r : i) - first) * down;
        for (Py_ssize_t k = from, at = from * across, known = solves ? i : first;;) {
            UNROLLED(r) left[r] = right[r] = (Vector){0};
            _Pragma("GCC unroll 1") /* or, with AVX2's sixteen registers, some of the sums are kept in memory */
            for (const Py_ssize_t stop = k + RUN < known ? k + RUN : known; k < stop; k++, at += across) {
                const Vector a = x[k][0], b = x[k][1];
                UNROLLED(r) left[r] -= row[r][at] * a, right[r] -= row[r][at] * b;
            }
            UNROLLED(r) if (i + r < end) left[r] += x[i + r][0], right[r] += x[i + r][1];
            if (k >= known) break; /* the last run stays in the registers; an earlier one waits in x */
            UNROLLED(r) if (i + r < end) x[i + r][0] = left[r], x[i + r][1] = right[r];
        }
        UNROLLED(r) if (i + r < end) {
            if (solves) {
                UNROLLED(q) if (q < r) {
                    const REAL entry = row[r][(i + q) * across];
                    left[r] -= entry * left[q], right[r] -= entry * right[q];
                }
                const REAL scale = 1 / row[r][(i + r) * across];
                left[r] *= scale, right[r] *= scale;
            }
            x[i + r][0] = left[r], x[i + r][1] = right[r];
        }
    }
}

/* Copies `width` entries of each of some rows. */
INLINE void NAMED(copy)(REAL *to, Py_ssize_t to_down, const REAL *from, Py_ssize_t from_down, int rows, int width) {
    for (int k = 0; k < rows; k++)
        if (width == PANEL) memcpy(to + k * to_down, from + k * from_down, PANEL * sizeof(REAL));
        else memcpy(to + k * to_down, from + k * from_down, width * sizeof(REAL));
}

/* Rows `first` to `first + width` of the factor L, from those before them and from a panel x with those columns of A
   down to the diagonal's end. Returns zero if A is not positive definite. */
TARGETED static int NAMED(factorise_panel)(REAL *L, int down, int first, int width, REAL *x) {
    const int count = PANEL;
    NAMED(forward)(L, down, 1, 0, 0, first, 1, x);
    for (int c = 0; c < width; c++)
        for (int k = 0; k < first; k++) L[(first + c) * down + k] = x[k * PANEL + c];
    NAMED(forward)(L + first * down, down, 1, 0, first, first + width, 0, x);
    for (int c = 0; c < width; c++) {
        REAL *own = x + (first + c) * PANEL;
        if (!(own[c] > 0)) return 0;
        const REAL scale = 1 / SQRT(own[c]);
        EACH(j) own[j] *= scale;
        for (int later = c; later < width; later++) {
            const REAL entry = L[(first + later) * down + first + c] = own[later];
            REAL *row = x + (first + later) * PANEL;
            if (later > c) EACH(j) row[j] -= entry * own[j];
        }
    }
    return 1;
}

/* The lower triangle of L becomes the factor of A. */
TARGETED static int NAMED(factorise)(const REAL *A, REAL *L, int n, REAL *x) {
    for (int first = 0; first < n; first += PANEL) {
        const int width = n - first < PANEL ? n - first : PANEL, end = first + width;
        if (width < PANEL) memset(x, 0, end * PANEL * sizeof(REAL));
        NAMED(copy)(x, PANEL, A + first, n, end, width);
        if (!NAMED(factorise_panel)(L, n, first, width, x)) return 0;
    }
    return 1;
}

/* out = L⁻¹b, or L⁻ᵀb, for m columns. The transpose is a lower triangle too, if it is read from its end. */
TARGETED static void NAMED(substitute)(const REAL *L, int n, const REAL *b, REAL *out, Py_ssize_t m, int transposed,
                                     REAL *x) {
    const Py_ssize_t start = transposed ? (n - 1) * m : 0, down = transposed ? -m : m;
    for (Py_ssize_t first = 0; first < m; first += PANEL) {
        const int width = m - first < PANEL ? (int)(m - first) : PANEL;
        if (width < PANEL) memset(x, 0, n * PANEL * sizeof(REAL));
        NAMED(copy)(x, PANEL, b + start + first, down, n, width);
        if (transposed) NAMED(forward)(L + n * n - 1, -1, -n, 0, 0, n, 1, x);
        else NAMED(forward)(L, n, 1, 0, 0, n, 1, x);
        NAMED(copy)(out + start + first, down, x, PANEL, n, width);
    }
}

/* out = L⁻¹, zeros and all. */
TARGETED static void NAMED(invert)(const REAL *L, int n, REAL *out, REAL *x) {
    for (int first = 0; first < n; first += PANEL) {
        const int width = n - first < PANEL ? n - first : PANEL;
        memset(x, 0, n * PANEL * sizeof(REAL));
        for (int c = 0; c < width; c++) x[(first + c) * PANEL + c] = 1;
        NAMED(forward)(L + first * n, n, 1, first, first, n, 1, x);
        NAMED(copy)(out + first, n, x, PANEL, n, width);
    }
}

#undef Vector
#undef PANEL
