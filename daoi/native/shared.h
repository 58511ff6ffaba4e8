/* What several of the loops need: limits, types, the exponential and distances. */

#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { CHUNK = 256, LANES = 8, TRAITS = 8, COLUMNS = 32, GROUP = 32, MOST_SELECTED = 127 };
enum { GAUSSIAN, EXPONENTIAL, MATERN };
enum { VALUE, EAST, NORTH, UP, ETA, TAU, STRETCH, WIDENING, LOADING }; /* the columns of a loading, as in `shape.py` */
enum { FIELDS = 4, WEIGHTS = 6, ROWS = 6, RUN = 128, PANEL_BYTES = 128 };

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CLONED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"))) /* AVX-512 or AVX2 */
#elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define CLONED __attribute__((target_clones("avx2", "default")))
#else
#define CLONED
#endif
#define INLINE static inline __attribute__((always_inline))
#define LINE 64 /* bytes of cache: a vector that lies across two lines takes twice as long to load */
#define LINED _Alignas(LINE)
#define ALIGNED(room) ((void *)((char *)(room) + -(uintptr_t)(room) % LINE)) /* in room that is LINE too large */
#define EACH(j) _Pragma("omp simd") for (int j = 0; j < count; j++)
#define UNROLLED(r) _Pragma("GCC unroll 6") for (int r = 0; r < ROWS; r++)
#define UNROLLED_4(r) _Pragma("GCC unroll 4") for (int r = 0; r < 4; r++)

/* A statement, compiled once for each `form` of a correlation. */
#define WITH_FORM(constant, ...) { const int form = constant; __VA_ARGS__; }
#define BY_FORM(component, ...)                                                                                        \
    do {                                                                                                               \
        if ((component)->shape == GAUSSIAN) WITH_FORM(GAUSSIAN, __VA_ARGS__)                                           \
        else if (!(component)->linear) WITH_FORM(EXPONENTIAL, __VA_ARGS__)                                             \
        else WITH_FORM(MATERN, __VA_ARGS__)                                                                            \
    } while (0)

/* Both are rows of float64 arrays. A point is a row too: x, y, z in km, then its traits. */
typedef struct {
    double shape, linear, square, variance, per_km2, amplitude, per_trait2[TRAITS];
} Component;
typedef struct {
    double low[3], high[3], points[2], next, proxies[2], proxies_from;
} Node;

typedef struct {
    const Component *components;
    int count, width;
} Model;
typedef struct {
    double centre[3], radius;
} Ball;
typedef struct {
    Model model;
    const Node *tree;
    Py_ssize_t nodes, source_count;
    const double *sources, *w, *targets;
    double *out, reach;
    int columns;
} Sum;
typedef struct { /* some independent fields that have one shape, among those that the loadings are for */
    Model model;
    const int64_t *fields;
    int count, stride, varies;
} Sloped;

/* exp(−x) as 2ⁿ exp(r), with |r| ≤ ½ ln 2 and a Taylor series. Adding 1.5 × 2^(mantissa bits) rounds to n, and leaves
   it in the low bits. As in `correlations.decay`, it stops short of the subnormal numbers. */
INLINE float decay_single(float x) {
    x = x < 30 ? x : 30;
    union { float real; uint32_t bits; } n = {12582912.0f - x * 1.44269504f}, result;
    float r = (12582912.0f - n.real) * 0.693147181f - x;
    result.real = 1 + r * (1 + r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 119.6f + r * (1 / 717.8f))))));
    result.bits += n.bits << 23;
    return result.real;
}

INLINE double decay_double(double x) {
    x = x < 100 ? x : 100;
    union { double real; uint64_t bits; } n = {6755399441055744.0 - x * 1.4426950408889634}, result;
    double r = (6755399441055744.0 - n.real) * 0.6931471805599453 - x, r2 = r * r, r4 = r2 * r2;
    double low = (1 + r) + r2 * (1 / 2. + r * (1 / 6.));
    double middle = (1 / 24. + r * (1 / 120.)) + r2 * (1 / 720. + r * (1 / 5040.));
    double high = (1 / 40320. + r * (1 / 362880.)) + r2 * (1 / 3628800. + r * (1 / 39916800.));
    result.real = low + r4 * (middle + r4 * high);
    result.bits += n.bits << 52;
    return result.real;
}

INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

INLINE double squared_distance(const double *a, const double *b) {
    return (a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]) + (a[2] - b[2]) * (a[2] - b[2]);
}

INLINE double squared_to_box(const double *point, const Node *node) {
    double nearest[3];
    for (int k = 0; k < 3; k++)
        nearest[k] = smaller(larger(point[k], node->low[k]), node->high[k]);
    return squared_distance(point, nearest);
}

/* Whether a walk goes forward from this node, and stays among the sources. */
INLINE int is_sound(const Sum *sum, Py_ssize_t k) {
    const Node *node = sum->tree + k;
    return node->next >= k + 1 && node->next <= sum->nodes && node->points[0] >= 0 && node->points[1] <= sum->source_count &&
           node->proxies[0] >= 0 && node->proxies[1] <= sum->source_count;
}

static Ball ball_of(const double *points, Py_ssize_t count, int width) {
    Ball ball = {{0, 0, 0}, 0};
    for (Py_ssize_t i = 0; i < count; i++)
        for (int k = 0; k < 3; k++) ball.centre[k] += points[i * width + k];
    for (int k = 0; k < 3; k++) ball.centre[k] /= count;
    for (Py_ssize_t i = 0; i < count; i++) {
        double squared = squared_distance(points + i * width, ball.centre);
        ball.radius = squared > ball.radius ? squared : ball.radius;
    }
    ball.radius = sqrt(ball.radius);
    return ball;
}

/* For each field, a point's weights on its value, its slopes in x, y, z and η, and its width. Returns a bit for each
   field that has any. */
INLINE int weights_of(const Sloped *job, const double *point, const double *loadings, double w[][WEIGHTS]) {
    int live = 0;
    for (int f = 0; f < job->count; f++) {
        const double *at = loadings + job->fields[f] * LOADING;
        w[f][0] = at[VALUE] + 1.5 * at[UP] * at[WIDENING];
        w[f][1] = w[f][2] = w[f][3] = 0;
        w[f][4] = at[UP];
        w[f][5] = at[UP] * at[WIDENING] * at[STRETCH] * at[STRETCH];
        if (at[EAST] || at[NORTH]) {
            const double per_km = sqrt(job->model.components->per_km2), square = point[0] * point[0] + point[1] * point[1];
            const double from_axis = sqrt(square) + 1e-100, c = point[0] / from_axis, s = point[1] / from_axis;
            const double east = at[EAST] * per_km, north = at[NORTH] * per_km / sqrt(square + point[2] * point[2]);
            w[f][1] = -s * east - c * point[2] * north;
            w[f][2] = c * east - s * point[2] * north;
            w[f][3] = from_axis * north;
        }
        live |= (at[VALUE] || at[EAST] || at[NORTH] || at[UP]) << f;
    }
    return live;
}

/* Whether two points differ in their weights alone, as a value and its slopes do. */
INLINE int is_one_place(const Sloped *job, const double *points, const double *loadings, Py_ssize_t i, Py_ssize_t j) {
    const int width = job->model.width;
    loadings += job->fields[0] * LOADING + ETA;
    return !memcmp(points + i * width, points + j * width, width * sizeof(double)) &&
           !memcmp(loadings + i * job->stride, loadings + j * job->stride, (WIDENING - ETA) * sizeof(double));
}

typedef struct {
    float key;
    int32_t number;
} Ranked;

/* Moves the `wanted` smallest keys to the front (Hoare 1961). */
static void smallest_first(Ranked *all, int count, int wanted) {
    for (int low = 0, high = count - 1; low < high && wanted <= high && wanted > low;) {
        const float pivot = all[(low + high) / 2].key;
        int i = low, j = high;
        while (i <= j) {
            while (all[i].key < pivot) i++;
            while (all[j].key > pivot) j--;
            if (i > j) break;
            const Ranked held = all[i];
            all[i++] = all[j], all[j--] = held;
        }
        if (wanted <= j) high = j;
        else low = i;
    }
}
