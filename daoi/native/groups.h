/* A tile is halved into groups for as long as that is expected to save time. */

enum { FIRST_RIM = 8, LEAST_RIM = 4 };
#define FIRST_SHARE 0.75 /* of the observations that a group is expected to need from outside, which it takes at once */

typedef struct {
    Room *room;
    const Targets *targets;
    /* Running means over the last groups, which foretell the next one's cost. Observations are thought of as a square
       lattice, in which the chosen make a square that is `rim` rows wider than that of those inside the group. There
       are about three candidates for each that is chosen, and `far` more that long scales bring. */
    double rim, far;
} Tile;

static Region region_of(const Targets *targets, int width, const int32_t *index, int count) {
    Region region = {{{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}}};
    Box *box = &region.box;
    for (int t = 0; t < count; t++)
        for (int k = 0; k < 3; k++) {
            const double x = targets->rows[(Py_ssize_t)index[t] * width + k];
            box->low[k] = smaller(x, box->low[k]), box->high[k] = larger(x, box->high[k]);
        }
    for (int k = 0; k < 3; k++) region.ball.centre[k] = (box->low[k] + box->high[k]) / 2;
    double squared = 0;
    for (int t = 0; t < count; t++)
        squared = larger(squared, squared_distance(targets->rows + (Py_ssize_t)index[t] * width, region.ball.centre));
    region.ball.radius = sqrt(squared);
    return region;
}

/* Of a group, in about nanoseconds: its search, its factorisation, and then each target. The constants are rough,
   from timings on one processor. They set only how far a tile is halved, and never the accuracy. */
static double cost(const Tile *tile, double count, double inside) {
    const double chosen = pow(sqrt(inside) + tile->rim, 2), candidates = 3 * chosen + tile->far;
    return candidates * (2.3 * chosen + 250) + chosen * chosen * chosen / 200 + count * chosen * (0.6 + chosen / 110);
}

/* Returns zero at the first group that cannot be done. */
static int in_groups(Tile *tile, int32_t *index, int count, int may_halve) {
    const Targets *targets = tile->targets;
    const Watch *watch = &tile->room->watch;
    const Network *network = watch->network;
    const int width = network->B.width;
    const Region region = region_of(targets, width, index, count);
    const double inside = count_inside(network, &region, 1);
    if (may_halve && 2 * cost(tile, count / 2., inside / 2) < cost(tile, count, inside)) {
        int side = 0, first = 0;
        for (int k = 1; k < 3; k++)
            if (region.box.high[k] - region.box.low[k] > region.box.high[side] - region.box.low[side]) side = k;
        for (int t = 0; t < count; t++)
            if (targets->rows[(Py_ssize_t)index[t] * width + side] < region.ball.centre[side]) swap(index, first++, t);
        if (first && first < count) return in_groups(tile, index, first, 1) && in_groups(tile, index + first, count - first, 1);
    }
    const int halo = (int)(FIRST_SHARE * (pow(sqrt(inside) + tile->rim, 2) - inside));
    int done = region.ball.radius <= network->rules.single_up_to &&
               WIDEST(group_single)(tile->room, targets, index, count, &region, inside, halo);
    if (!done && !watch->is_full) done = WIDEST(group_double)(tile->room, targets, index, count, &region, inside, halo);
    tile->rim += (larger(sqrt(watch->chosen_count) - sqrt(inside), LEAST_RIM) - tile->rim) / 3;
    tile->far += (larger(watch->count - 3. * watch->chosen_count, 0) - tile->far) / 3;
    return done;
}
