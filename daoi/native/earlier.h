/* For each point, the nearest of those that come before it in some order. A library's tree knows no order, so the plain
   version in `linalg/vecchia.py` needs a tree for each generation and asks it for too many.

   Node k has the nodes 2k and 2k + 1, each with half of its points, unless it is in the last half, the leaves. A box is a
   row with the low corner, the high one and the first rank within. */

typedef struct {
    const double *points, *boxes; /* the points have a row for each side */
    const int32_t *ranks;
    Py_ssize_t count, leaves;
    int sides;
} Ordered;
typedef struct {
    const double *point; /* in the first row */
    int32_t rank, wanted;
    float bound;
    LINED int64_t keys[LANES + MOST_SELECTED + 1]; /* in order, from LANES on: see `key_of` */
} Nearest;

/* It sorts as the squared distance does, and has the point's number in its low half. */
INLINE int64_t key_of(float squared, int32_t number) {
    const union { float real; int32_t bits; } high = {squared};
    return (int64_t)high.bits << 32 | (uint32_t)number;
}

/* With no branch, as those could not be foreseen. */
INLINE void insert(Nearest *n, int64_t key) {
    for (int first = (n->wanted + LANES - 1) & -LANES; first > 0; first -= LANES) {
        int64_t before[LANES], *own = n->keys + first;
        memcpy(before, own - 1, sizeof before);
        _Pragma("omp simd") for (int j = 0; j < LANES; j++) {
            const int64_t least = own[j] < key ? own[j] : key;
            own[j] = before[j] > least ? before[j] : least;
        }
    }
}

/* Orders `all` by halves, and fills in the boxes. */
static void plant(const Ordered *given, double *boxes, Py_ssize_t node, Ranked *all, int count) {
    const int sides = given->sides, width = 2 * sides + 1;
    double *low = boxes + node * width, *high = low + sides;
    const int step = node < given->leaves ? count / 32 + 1 : 1; /* a sample is enough to find the longest side */
    int longest = 0;
    for (int k = 0; k < sides; k++) {
        low[k] = INFINITY, high[k] = -INFINITY;
        for (int j = 0; j < count; j += step) {
            const double x = given->points[k * given->count + all[j].number];
            low[k] = smaller(x, low[k]), high[k] = larger(x, high[k]);
        }
        if (high[k] - low[k] > high[longest] - low[longest]) longest = k;
    }
    low[2 * sides] = INFINITY;
    if (node >= given->leaves) {
        for (int j = 0; j < count; j++) low[2 * sides] = smaller(given->ranks[all[j].number], low[2 * sides]);
        return;
    }
    for (int j = 0; j < count; j++) all[j].key = given->points[longest * given->count + all[j].number] - low[longest];
    smallest_first(all, count, count / 2);
    plant(given, boxes, 2 * node, all, count / 2);
    plant(given, boxes, 2 * node + 1, all + count / 2, count - count / 2);
    const double *a = boxes + 2 * node * width, *b = a + width;
    for (int k = 0; k < width; k++) low[k] = k >= sides && k < 2 * sides ? larger(a[k], b[k]) : smaller(a[k], b[k]);
}

CLONED static void find_earlier(const Ordered *tree, Nearest *n, Py_ssize_t node, int first, int count) {
    const int sides = tree->sides;
    if (node >= tree->leaves) {
        int64_t nearer[2 * GROUP];
        LINED double squared[2 * GROUP];
        int found = 0;
        EACH(j) squared[j] = tree->ranks[first + j] < n->rank ? 0 : INFINITY;
        for (int k = 0; k < sides; k++) {
            const double *x = tree->points + k * tree->count + first, own = n->point[k * tree->count];
            EACH(j) squared[j] += (x[j] - own) * (x[j] - own);
        }
        for (int j = 0; j < count; j++)
            nearer[found] = key_of((float)squared[j], first + j), found += (float)squared[j] < n->bound;
        while (found) insert(n, nearer[--found]);
        const union { int32_t bits; float real; } last = {(int32_t)(n->keys[LANES + n->wanted - 1] >> 32)};
        n->bound = last.real;
        return;
    }
    double gaps[2];
    for (int h = 0; h < 2; h++) {
        const double *low = tree->boxes + (2 * node + h) * (2 * sides + 1), *high = low + sides;
        gaps[h] = low[2 * sides] < n->rank ? 0 : INFINITY;
        for (int k = 0; k < sides; k++) {
            const double own = n->point[k * tree->count], gap = smaller(larger(own, low[k]), high[k]) - own;
            gaps[h] += gap * gap;
        }
    }
    for (int turn = 0, h = gaps[1] < gaps[0]; turn < 2; turn++, h = !h)
        if (gaps[h] < n->bound) find_earlier(tree, n, 2 * node + h, first + h * (count / 2), (count + h) / 2);
}
