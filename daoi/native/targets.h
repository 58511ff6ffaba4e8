/* The targets of a tile, and the room in which their groups are worked on one after another. */

enum { WIDEST_ROW = 3 + TRAITS, TARGETS_AT_ONCE = 128, SKETCHED_AT_ONCE = 48 };
enum { SKETCH = 24 };                      /* random vectors, at least */
enum { SAMPLED = 128, MOST_SPREAD = 256 }; /* targets in a sample: at least, and how many more it may take */
enum { FEWEST_ADDED = 12 };                /* observations, to a choice that is not enough */
#define GROWTH 0.15                        /* the same, as a share of those chosen */
enum { K_BYTES = 15 << 20 }; /* `allocator.py` keeps a block of this size for the next tile, as it does a Room */

typedef struct {
    const double *rows, *coordinates, *prior;
    double *removed;
    int sides;      /* of the coordinates */
    float *scratch; /* sides + 1 numbers for each target */
} Targets;

typedef struct { /* the arrays of doubles hold floats where a group is worked on in single precision */
    Watch watch;
    int factorised, laid_out, across; /* of the chosen, of the candidates; and the length of a row of K */
    double in_A[MOST_CANDIDATES * WIDEST_ROW], in_B[MOST_CANDIDATES * WIDEST_ROW], some[MOST_CHOSEN * WIDEST_ROW];
    double targets[TARGETS_AT_ONCE * WIDEST_ROW];
    LINED char b[MOST_CANDIDATES * PANEL_BYTES], panel[(MOST_CANDIDATES + MOST_CHOSEN) * PANEL_BYTES];
    LINED double block[SKETCHED_AT_ONCE * MOST_CANDIDATES];
    LINED double L[MOST_CHOSEN * MOST_CHOSEN];
    void *K; /* A without r, with a row for each of the chosen and a column for each candidate */
} Room;

INLINE void swap(int32_t *index, int i, int j) {
    const int32_t held = index[i];
    index[i] = index[j], index[j] = held;
}

INLINE void copy_row(double *to, int k, const double *from, Py_ssize_t row, int width) {
    for (int c = 0; c < width; c++) to[k * width + c] = from[row * width + c];
}

/* Puts first, one after another, the target that is farthest from those before it: `enough` of them in any case.
   Returns how many stand for all. That is `least` or more, and all are within `*apart` of one of those, which is
   lowered to what it took. If that would take too many, it gives up and returns `count`. */
CLONED static int spread_out(const Targets *targets, int32_t *index, int count, int enough, int least, float *apart) {
    const float near = *apart;
    const int most = count > least ? least + MOST_SPREAD : enough;
    const int sides = targets->sides;
    float *gap = targets->scratch, *at = gap + count;
    const double *origin = targets->coordinates + (Py_ssize_t)index[0] * sides;
    for (int j = 0; j < count; j++) {
        gap[j] = INFINITY;
        for (int k = 0; k < sides; k++) at[k * count + j] = targets->coordinates[(Py_ssize_t)index[j] * sides + k] - origin[k];
    }
    for (int done = 1; done < most && done < count; done++) {
        float widest = 0;
        int farthest = done;
        for (int first = done; first < count; first += CHUNK) {
            LINED float squared[CHUNK];
            const int some = count - first < CHUNK ? count - first : CHUNK;
            float own = 0, *gaps = gap + first;
            _Pragma("omp simd") for (int j = 0; j < some; j++) squared[j] = 0;
            for (int k = 0; k < sides; k++) {
                const float *x = at + k * count + first, last = at[k * count + done - 1];
                _Pragma("omp simd") for (int j = 0; j < some; j++) squared[j] += (x[j] - last) * (x[j] - last);
            }
            _Pragma("omp simd reduction(max:own)") for (int j = 0; j < some; j++) {
                gaps[j] = squared[j] < gaps[j] ? squared[j] : gaps[j];
                own = gaps[j] > own ? gaps[j] : own;
            }
            if (own > widest) widest = own, farthest = first;
        }
        if (done >= least && widest <= near * near) return *apart = sqrtf(widest), done;
        if (done >= enough && widest * done > near * near * most) break; /* in a plane it would need more than `most` */
        while (gap[farthest] < widest) farthest++;
        swap(index, done, farthest);
        for (float *row = gap; row <= gap + sides * count; row += count) {
            const float held = row[done];
            row[done] = row[farthest], row[farthest] = held;
        }
    }
    return count;
}
