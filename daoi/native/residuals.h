/* The variance that observations remove from one group of targets, included as `triangles.h` is. The probes are the
   columns of one panel. */

#define Vector NAMED(Vector)
#define PANEL ((int)(2 * sizeof(Vector) / sizeof(REAL)))
#define ALONG(j) _Pragma("omp simd") for (int j = 0; j < PANEL; j++)
#define COVARIANCES(model, ...) IN_REAL(block)(&watch->network->model, watch->region.ball.centre, __VA_ARGS__)
typedef Vector NAMED(Row)[2];
#define Row NAMED(Row)

/* Brings K and the factor L up to date with the candidates and the choice. Returns zero if that cannot be done. */
TARGETED static int NAMED(extended)(Room *room) {
    Watch *watch = &room->watch;
    const Network *network = watch->network;
    const int n = watch->chosen_count, known = room->laid_out == watch->count ? room->factorised : 0;
    REAL *K = (REAL *)room->K, *x = (REAL *)room->panel;
    watch->is_full |= n * (watch->count + 32) * sizeof(REAL) > K_BYTES;
    if (watch->is_full) return 0;
    if (room->laid_out < watch->count) {
        room->across = (watch->count + 15) / 16 * 16 | 16;
        for (int c = room->laid_out; c < room->across; c++) {
            const int32_t observation = watch->candidates[c < watch->count ? c : 0].observation;
            copy_row(room->in_A, c, network->in_A, observation, network->A.width);
            copy_row(room->in_B, c, network->in_B, observation, network->B.width);
        }
        room->laid_out = watch->count;
    }
    for (int s = known; s < n; s++) copy_row(room->some, s - known, room->in_A, watch->chosen[s], network->A.width);
    if (n > known) COVARIANCES(A, room->some, n - known, room->in_A, room->across, K + known * room->across);
    for (int first = room->factorised / PANEL * PANEL; first < n && room->factorised < n; first += PANEL) {
        const int width = n - first < PANEL ? n - first : PANEL;
        int32_t columns[PANEL];
        for (int c = 0; c < PANEL; c++) columns[c] = watch->chosen[first + (c < width ? c : 0)];
        for (int k = 0; k < first + width; k++) ALONG(c) x[k * PANEL + c] = K[k * room->across + columns[c]];
        for (int c = 0; c < width; c++) x[(first + c) * PANEL + c] += network->facts[watch->candidates[columns[c]].observation].r;
        if (!NAMED(factorise_panel)((REAL *)room->L, MOST_CHOSEN, first, width, x)) return 0;
    }
    room->factorised = n;
    return 1;
}

/* x becomes A⁻¹x for the chosen, with its rows reversed. `squares` gets xᵀA⁻¹x. */
TARGETED static void NAMED(solve)(const Room *room, Row *x, Row squares) {
    const int n = room->factorised;
    const REAL *L = (const REAL *)room->L;
    squares[0] = squares[1] = (Vector){0};
    if (!n) return;
    NAMED(forward)(L, MOST_CHOSEN, 1, 0, 0, n, 1, (REAL *)x);
    for (int h = 0; h < 2; h++) {
        for (int s = 0; s < n; s++) squares[h] += x[s][h] * x[s][h];
        for (int s = 0; s < n / 2; s++) {
            const Vector held = x[s][h];
            x[s][h] = x[n - 1 - s][h], x[n - 1 - s][h] = held;
        }
    }
    NAMED(forward)(L + (n - 1) * (MOST_CHOSEN + 1), -1, -MOST_CHOSEN, 0, 0, n, 1, (REAL *)x);
}

/* The largest square in a row, among the columns where `counts` is one. */
INLINE REAL NAMED(largest)(const REAL *row, const REAL *counts) {
    REAL most = 0;
    _Pragma("omp simd reduction(max:most)") for (int j = 0; j < PANEL; j++) {
        const REAL square = row[j] * row[j] * counts[j];
        most = square > most ? square : most;
    }
    return most;
}

/* Adds to the choice until it serves these targets, at most PANEL. `halo` is how many to take at first, besides those
   inside. */
TARGETED static int NAMED(grow)(Room *room, const Targets *targets, const int32_t *index, int count, int halo) {
    Watch *watch = &room->watch;
    const Network *network = watch->network;
    const Rules *rules = &network->rules;
    const int all = watch->count;
    LINED REAL per_sigma[PANEL], is_short[PANEL];
    Row *b = (Row *)room->b, *c = (Row *)room->panel + MOST_CHOSEN, told, excess;
    if (!NAMED(extended)(room)) return 0;
    for (int j = 0; j < PANEL; j++) {
        const int32_t own = index[j < count ? j : 0];
        copy_row(room->targets, j, targets->rows, own, network->B.width);
        per_sigma[j] = 1 / sqrt(targets->prior[own]), is_short[j] = 1;
    }
    COVARIANCES(B, room->in_B, all, room->targets, PANEL, (REAL *)b);
    for (int k = 0; k < all; k++) ALONG(j) ((REAL *)b[k])[j] *= per_sigma[j];
    if (!watch->chosen_count) {
        int worthy = 0, taken = halo;
        for (int k = 0; k < all; k++) {
            const Candidate *each = watch->candidates + k;
            const double variance = larger(network->facts[each->observation].variance, 1e-300);
            const double worth = NAMED(largest)((REAL *)b[k], is_short) / variance;
            const int is_inside = !each->gap && count == PANEL;
            if (is_inside || worth > rules->first_worth) watch->ranked[worthy++] = (Ranked){is_inside ? -2 : -worth, k};
            taken += is_inside;
        }
        choose(watch, worthy, taken);
    }
    while (NAMED(extended)(room)) {
        const int n = watch->chosen_count;
        if (n == all) return 1;
        /* The n rows before c become the gains, last first. Then c = b − Kᵀ gains, for all the candidates: with no
           triangle, `forward` only subtracts a matrix times the first rows from the later ones. */
        for (int s = 0; s < n; s++) memcpy(c[s - n], b[watch->chosen[s]], sizeof(Row));
        NAMED(solve)(room, c - n, told);
        memcpy(c, b, all * sizeof(Row));
        if (n) NAMED(forward)((REAL *)room->K + (n - 1) * room->across, 1, -room->across, 0, n, n + all, 0, (REAL *)(c - n));
        for (int s = 0; s < n; s++) memset(c[watch->chosen[s]], 0, sizeof(Row));
        excess[0] = excess[1] = (Vector){0};
        for (int column = 0, e = 0; column < watch->columns; column++) {
            Vector left = {0}, right = {0};
            for (const int end = watch->ends[column + 1]; e < end; e++) {
                const Entry entry = watch->entries[e];
                left += (REAL)entry.value * c[entry.candidate][0], right += (REAL)entry.value * c[entry.candidate][1];
            }
            excess[0] += left * left, excess[1] += right * right;
        }
        int any = 0, others = 0;
        for (int j = 0; j < PANEL; j++) {
            const double remaining = 1 - ((REAL *)told)[j];
            const double allowed = fmin(fmax(rules->of_remaining * remaining, rules->at_least), rules->at_probes);
            any |= (int)(is_short[j] *= fmin(((REAL *)excess)[j], remaining) > allowed);
        }
        if (!any) return 1;
        for (int k = 0; k < all; k++) {
            const Candidate *each = watch->candidates + k;
            const double worth = NAMED(largest)((REAL *)c[k], is_short) * network->facts[each->observation].precision;
            if (!each->is_chosen) watch->ranked[others++] = (Ranked){-worth, k};
        }
        choose(watch, others, (int)larger(GROWTH * n, FEWEST_ADDED));
    }
    return 0;
}

/* Puts first the targets at which a random sketch of the excess is too large, and returns how many those are. */
TARGETED static int NAMED(unproven)(Room *room, const Targets *targets, int32_t *index, int count) {
    const Watch *watch = &room->watch;
    const Network *network = watch->network;
    const int all = watch->count, n = watch->chosen_count, passes = (SKETCH + PANEL - 1) / PANEL;
    Row *v = (Row *)room->panel, *x = v + all, unused;
    float *excess = targets->scratch;
    uint64_t random = 88172645463325252u;
    if (n == all) return 0;
    memset(excess, 0, count * sizeof(float));
    for (int pass = 0; pass < passes; pass++) {
        memset(v, 0, (all + n) * sizeof(Row));
        for (int column = 0, e = 0; column < watch->columns; column++) {
            Row z;
            random ^= random << 13, random ^= random >> 7, random ^= random << 17; /* Marsaglia 2003 */
            ALONG(j) ((REAL *)z)[j] = (int32_t)((uint32_t)random >> j & 1) * 2 - 1;
            for (const int end = watch->ends[column + 1]; e < end; e++) {
                const Entry entry = watch->entries[e];
                v[entry.candidate][0] += (REAL)entry.value * z[0], v[entry.candidate][1] += (REAL)entry.value * z[1];
            }
        }
        for (int s = 0; s < n; s++) memset(v[watch->chosen[s]], 0, sizeof(Row));
        NAMED(forward)((REAL *)room->K, room->across, 1, 0, all, all + n, 0, (REAL *)v);
        NAMED(solve)(room, x, unused);
        for (int s = 0; s < n; s++) memcpy(v[watch->chosen[s]], x[n - 1 - s], sizeof(Row));
        for (int first = 0; first < count; first += SKETCHED_AT_ONCE) {
            const int some = count - first < SKETCHED_AT_ONCE ? count - first : SKETCHED_AT_ONCE;
            for (int t = 0; t < some; t++) copy_row(room->targets, t, targets->rows, index[first + t], network->B.width);
            COVARIANCES(B, room->targets, some, room->in_B, room->across, (REAL *)room->block);
            memset(x, 0, some * sizeof(Row));
            NAMED(forward)((REAL *)room->block, room->across, 1, 0, all, all + some, 0, (REAL *)v);
            for (int t = 0; t < some; t++) {
                REAL total = 0;
                const REAL *row = (REAL *)x[t];
                _Pragma("omp simd reduction(+:total)") for (int j = 0; j < PANEL; j++) total += row[j] * row[j];
                excess[first + t] += total / targets->prior[index[first + t]];
            }
        }
    }
    int left = 0;
    for (int t = 0; t < count; t++)
        if (excess[t] > passes * PANEL * network->rules.elsewhere) swap(index, left++, t);
    return left;
}

/* Near an observation that is left out, the excess may have a peak that is too sharp for a sample. So for each of those
   within `km`, the target that it tells most about joins the first `sampled`. Returns how many those are then. */
TARGETED static int NAMED(with_peaks)(Room *room, const Targets *targets, int32_t *index, int count, int sampled, double km) {
    const Watch *watch = &room->watch;
    const Model *B = &watch->network->B;
    LINED REAL most[MOST_CHOSEN];
    LINED int32_t best[MOST_CHOSEN];
    int near = 0;
    for (int c = 0; c < watch->count && sampled < count; c++) {
        if (watch->candidates[c].is_chosen || watch->candidates[c].gap > km) continue;
        if (near == MOST_CHOSEN) return count;
        copy_row(room->some, near, room->in_B, c, B->width);
        most[near] = 0, best[near++] = 0;
    }
    if (!near) return sampled;
    for (int first = 0; first < count; first += TARGETS_AT_ONCE) {
        const int some = count - first < TARGETS_AT_ONCE ? count - first : TARGETS_AT_ONCE;
        for (int t = 0; t < some; t++) copy_row(room->targets, t, targets->rows, index[first + t], B->width);
        COVARIANCES(B, room->targets, some, room->some, near, (REAL *)room->block);
        for (int t = 0; t < some; t++) {
            const REAL *b = (REAL *)room->block + t * near, per_prior = 1 / targets->prior[index[first + t]];
            _Pragma("omp simd") for (int c = 0; c < near; c++) {
                const REAL told = b[c] * b[c] * per_prior;
                best[c] = told > most[c] ? first + t : best[c], most[c] = told > most[c] ? told : most[c];
            }
        }
    }
    float *is_peak = memset(targets->scratch, 0, count * sizeof(float));
    for (int c = 0; c < near; c++) is_peak[best[c]] = 1;
    for (int t = sampled; t < count; t++)
        if (is_peak[t]) swap(index, sampled++, t);
    return sampled;
}

TARGETED static void NAMED(remove)(Room *room, const Targets *targets, const int32_t *index, int count) {
    const Watch *watch = &room->watch;
    const Model *B = &watch->network->B;
    const int n = watch->chosen_count;
    Row *x = (Row *)room->panel;
    for (int s = 0; s < n; s++) copy_row(room->some, s, room->in_B, watch->chosen[s], B->width);
    for (int first = 0; first < count; first += TARGETS_AT_ONCE) {
        const int some = count - first < TARGETS_AT_ONCE ? count - first : TARGETS_AT_ONCE;
        const int width = (some + PANEL - 1) / PANEL * PANEL;
        for (int t = 0; t < width; t++) copy_row(room->targets, t, targets->rows, index[first + (t < some ? t : 0)], B->width);
        COVARIANCES(B, room->some, n, room->targets, width, (REAL *)room->block);
        for (int start = 0; start < some; start += PANEL) {
            Row squares = {{0}};
            NAMED(copy)((REAL *)x, PANEL, (REAL *)room->block + start, width, n, PANEL);
            NAMED(forward)((REAL *)room->L, MOST_CHOSEN, 1, 0, 0, n, 1, (REAL *)x);
            for (int s = 0; s < n; s++) squares[0] += x[s][0] * x[s][0], squares[1] += x[s][1] * x[s][1];
            for (int j = 0; j < PANEL && start + j < some; j++) targets->removed[index[first + start + j]] = ((REAL *)squares)[j];
        }
    }
}

/* Returns zero if the group needs too many observations, or their matrix is not positive definite. */
TARGETED static int NAMED(group)(Room *room, const Targets *targets, int32_t *index, int count, const Region *region,
                                 double inside, int halo) {
    Watch *watch = &room->watch;
    const int least = (int)larger(SAMPLED, 1.5 * inside);
    start_watching(watch, region, (int)larger(WATCHED, 1.5 * halo / MOST_TAKEN));
    room->factorised = room->laid_out = 0;
    int32_t *rest = index;
    const Rules *rules = &watch->network->rules;
    float apart = rules->near;
    int left = spread_out(targets, index, count, PANEL, least, &apart);
    while (left && watch->count) {
        const int probes = left < PANEL ? left : PANEL;
        do
            if (!NAMED(grow)(room, targets, rest, probes, halo)) return 0;
        while (widened(watch));
        const double near_km = larger(2 * apart * rules->length, region->ball.radius / 2);
        if (rest == index) left = NAMED(with_peaks)(room, targets, index, count, left, near_km);
        rest += probes, left -= probes;
        if (left) left = NAMED(unproven)(room, targets, rest, left);
        if (left) spread_out(targets, rest, left, PANEL, left, &apart);
    }
    if (watch->is_full) return 0;
    NAMED(remove)(room, targets, index, count);
    return 1;
}

#undef Vector
#undef PANEL
#undef ALONG
#undef COVARIANCES
#undef Row
