/* The observations that a group of targets may choose among, and the columns of U that judge its choice.
   `solvers/variance/residuals.py` explains the method, and `groups.py` beside it lays out the arguments.
   An observation's set is its Vecchia conditioning set, which is where its column of U is not zero. */

/* The two limits are odd multiples of a line of cache, as rows that far apart do not push each other out. */
enum { LEAF = 16, MOST_CHOSEN = 1008, MOST_CANDIDATES = 4016, SLOT_BITS = 14, SLOTS = 1 << SLOT_BITS };
enum { WATCHED = 400 }; /* the nearest outside a group, at least */
#define MOST_TAKEN 0.6   /* of that number: if more are chosen, more are watched */

/* All three are rows of float64 arrays. */
typedef struct {
    double r, variance, precision, span; /* the span is the width of its set */
} Fact;
typedef struct {
    double low[3], high[3], span;
} Box;
typedef struct {
    double at_probes, elsewhere, of_remaining, at_least, first_worth, crowd, around; /* as in `residuals.py` */
    double near, length, reach, single_up_to; /* the first in length scales, and the others in km */
} Rules;

typedef struct {
    Model A, B;
    const double *in_A, *in_B, *values; /* the observations as each model takes them, and the entries of U */
    const int32_t *sets;
    const Fact *facts;
    const Box *boxes; /* box k holds boxes 2k and 2k + 1. The last half are the leaves, with LEAF observations each */
    Py_ssize_t count, leaves;
    int size; /* of a set */
    Rules rules;
} Network;
typedef struct { /* where both hold */
    Box box;
    Ball ball;
} Region;
typedef struct {
    int32_t observation;
    float gap;
    char is_watched, is_chosen, is_explored;
} Candidate;
typedef struct {
    int32_t candidate;
    float value;
} Entry;

typedef struct {
    const Network *network;
    Region region;
    double edge; /* the gap up to which all are watched */
    int nearest; /* how many that is, besides those inside */
    int count, columns, chosen_count, slots_used, is_full;
    struct { int32_t observation_from_1, candidate; } slots[SLOTS];
    int32_t used[SLOTS / 2];
    Candidate candidates[MOST_CANDIDATES];
    int32_t chosen[MOST_CHOSEN], watched[MOST_CANDIDATES], ends[MOST_CANDIDATES + 1];
    Ranked ranked[2 * MOST_CANDIDATES];
    Entry *entries; /* the watched columns, one after another */
} Watch;

INLINE double gap_between(const double *low, const double *high, const Region *region) {
    double to_box = 0, to_centre = 0;
    for (int k = 0; k < 3; k++) {
        const double a = larger(larger(low[k] - region->box.high[k], region->box.low[k] - high[k]), 0);
        const double b = larger(larger(low[k] - region->ball.centre[k], region->ball.centre[k] - high[k]), 0);
        to_box += a * a, to_centre += b * b;
    }
    return larger(sqrt(to_centre) - region->ball.radius, sqrt(to_box));
}

INLINE double gap_of(const Network *network, Py_ssize_t observation, const Region *region) {
    const double *place = network->in_A + observation * network->A.width;
    return gap_between(place, place, region);
}

#define EACH_IN_LEAF(j, network, node)                                                                                 \
    for (Py_ssize_t j = (node - network->leaves) * LEAF, end = j + LEAF; j < end && j < network->count; j++)

/* About how many observations are in a region, by every fourth. */
static double count_inside(const Network *network, const Region *region, Py_ssize_t node) {
    const Box *box = network->boxes + node;
    if (!(gap_between(box->low, box->high, region) <= 0)) return 0;
    if (node < network->leaves) return count_inside(network, region, 2 * node) + count_inside(network, region, 2 * node + 1);
    int count = 0;
    EACH_IN_LEAF(j, network, node) count += j % 4 == 0 && gap_of(network, j, region) <= 0;
    return 4 * count;
}

/* The observation's number among the candidates, which it joins if it is new. It is −1 if it is out of reach. */
INLINE int candidate_for(Watch *watch, int32_t observation) {
    uint32_t slot = (uint32_t)observation * 2654435761u >> (32 - SLOT_BITS);
    for (; watch->slots[slot].observation_from_1; slot = (slot + 1) % SLOTS)
        if (watch->slots[slot].observation_from_1 == observation + 1) return watch->slots[slot].candidate;
    if (watch->slots_used == SLOTS / 2 || watch->count == MOST_CANDIDATES || observation >= watch->network->count)
        return watch->is_full = 1, -1;
    const double gap = gap_of(watch->network, observation, &watch->region);
    const int candidate = gap <= watch->network->rules.reach ? watch->count++ : -1;
    if (candidate >= 0) watch->candidates[candidate] = (Candidate){observation, (float)gap};
    watch->used[watch->slots_used++] = slot;
    watch->slots[slot].observation_from_1 = observation + 1;
    return watch->slots[slot].candidate = candidate;
}

CLONED static void add_column(Watch *watch, int32_t observation) {
    const Network *network = watch->network;
    const int own = candidate_for(watch, observation);
    if (own < 0 || watch->candidates[own].is_watched) return;
    watch->candidates[own].is_watched = 1;
    int end = watch->ends[watch->columns];
    for (Py_ssize_t k = (Py_ssize_t)observation * network->size, last = k + network->size; k < last; k++) {
        const int candidate = network->sets[k] < 0 ? -1 : candidate_for(watch, network->sets[k]);
        watch->entries[end] = (Entry){candidate, (float)network->values[k]};
        end += candidate >= 0;
    }
    watch->watched[watch->columns] = observation;
    watch->ends[++watch->columns] = end;
}

typedef struct {
    const Region *region;
    int wanted, found, with_spans;
    double bound;
} Walk;

INLINE void keep_nearest(Watch *watch, Walk *walk) {
    smallest_first(watch->ranked, walk->found, walk->wanted);
    walk->found = walk->wanted, walk->bound = 0;
    for (int k = 0; k < walk->found; k++) walk->bound = larger(walk->bound, watch->ranked[k].key);
}

CLONED static void walk_down(Watch *watch, Walk *walk, Py_ssize_t node) {
    const Network *network = watch->network;
    if (node >= network->leaves) {
        EACH_IN_LEAF(j, network, node) {
            const double gap = gap_of(network, j, walk->region);
            if (walk->with_spans && gap <= network->facts[j].span) add_column(watch, (int32_t)j);
            if (!(gap < walk->bound) || (walk->with_spans && !gap)) continue;
            watch->ranked[walk->found++] = (Ranked){(float)gap, (int32_t)j};
            if (walk->found == 2 * walk->wanted) keep_nearest(watch, walk);
        }
        return;
    }
    const Box *halves = network->boxes + 2 * node;
    double gaps[2];
    for (int k = 0; k < 2; k++) gaps[k] = gap_between(halves[k].low, halves[k].high, walk->region);
    for (int turn = 0, k = gaps[1] < gaps[0]; turn < 2 && !watch->is_full; turn++, k = !k)
        if (gaps[k] <= larger(walk->bound, walk->with_spans ? halves[k].span : 0)) walk_down(watch, walk, 2 * node + k);
}

/* Watches the nearest to a region, and `with_spans` those whose sets span their gap. Returns the gap of the last of
   the nearest, or infinity if there are no more within reach. */
static double watch_near(Watch *watch, const Region *region, int wanted, int with_spans) {
    Walk walk = {region, wanted, 0, with_spans, watch->network->rules.reach};
    if (wanted > MOST_CANDIDATES) return watch->is_full = 1, INFINITY;
    walk_down(watch, &walk, 1);
    const int is_all = walk.found < wanted;
    if (!is_all) keep_nearest(watch, &walk);
    for (int k = 0; k < walk.found; k++) add_column(watch, watch->ranked[k].number);
    return is_all ? INFINITY : walk.bound;
}

static void start_watching(Watch *watch, const Region *region, int nearest) {
    while (watch->slots_used) watch->slots[watch->used[--watch->slots_used]].observation_from_1 = 0;
    watch->count = watch->columns = watch->chosen_count = watch->is_full = watch->ends[0] = 0;
    watch->region = *region, watch->nearest = nearest;
    watch->edge = watch_near(watch, region, nearest, 1);
}

/* Watches more if the choice has come too near the edge, or has found a crowd beyond it. Returns whether it did. */
static int widened(Watch *watch) {
    const Network *network = watch->network;
    const int columns = watch->columns;
    int outside = 0, beyond = 0;
    for (int s = 0; s < watch->chosen_count; s++) {
        const Candidate *each = watch->candidates + watch->chosen[s];
        outside += each->gap > 0, beyond += each->gap > watch->edge && !each->is_explored;
    }
    if (watch->edge < INFINITY && outside > MOST_TAKEN * watch->nearest) {
        watch->nearest = (int)(1.5 * outside / MOST_TAKEN);
        watch->edge = watch_near(watch, &watch->region, watch->nearest, 1);
    }
    for (int s = 0; beyond >= network->rules.crowd && s < watch->chosen_count; s++) {
        Candidate *each = watch->candidates + watch->chosen[s];
        if (each->gap <= watch->edge || each->is_explored) continue;
        const double *at = network->in_A + (Py_ssize_t)each->observation * network->A.width;
        Region place = {.ball.radius = 0};
        for (int k = 0; k < 3; k++) place.box.low[k] = place.box.high[k] = place.ball.centre[k] = at[k];
        each->is_explored = 1;
        watch_near(watch, &place, (int)network->rules.around, 0);
    }
    return watch->columns > columns;
}

/* Chooses up to so many of the first `count` in `ranked`: those with the smallest keys. */
static void choose(Watch *watch, int count, int wanted) {
    smallest_first(watch->ranked, count, wanted);
    for (int k = 0; k < count && k < wanted && !(watch->is_full |= watch->chosen_count == MOST_CHOSEN); k++)
        watch->candidates[watch->chosen[watch->chosen_count++] = watch->ranked[k].number].is_chosen = 1;
}
