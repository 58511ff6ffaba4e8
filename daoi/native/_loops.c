/* The inner loops, without temporary arrays and without the interpreter lock. `model/compiled.py` and
   `linalg/` lay out the arguments. The plain versions are `model/shape.py`, `model/slopes.py`, NumPy and LAPACK. */

#include <Python.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { CHUNK = 256, LANES = 8, TRAITS = 8, COLUMNS = 32, GROUP = 32, GAUSSIAN = 0, MOST_SELECTED = 127 };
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
    float r = (12582912.0f - n.real) * 0.693147181f - x, r2 = r * r;
    result.real = (1 + r) + r2 * ((1 / 2.f + r * (1 / 6.f)) + r2 * ((1 / 24.f + r * (1 / 119.6f)) + r2 * (1 / 717.8f)));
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

INLINE double squared_distance(const double *a, const double *b) {
    return (a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]) + (a[2] - b[2]) * (a[2] - b[2]);
}

INLINE double distance_to_box(const double *point, const Node *node) {
    double nearest[3];
    for (int k = 0; k < 3; k++)
        nearest[k] = point[k] < node->low[k] ? node->low[k] : point[k] > node->high[k] ? node->high[k] : point[k];
    return sqrt(squared_distance(point, nearest));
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

#define VECTOR_BYTES 32
#define TARGETED CLONED
#define REAL float
#define SQRT sqrtf
#define NAMED(name) name##_single
#include "covariances.h"
#include "slopes.h"
#include "triangles.h"
#undef REAL
#undef SQRT
#undef NAMED
#define REAL double
#define SQRT sqrt
#define NAMED(name) name##_double
#include "covariances.h"
#include "slopes.h"
#include "triangles.h"
#include "contractions.h"
#include "gains.h"
#include "series.h"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#undef VECTOR_BYTES
#undef TARGETED
#undef NAMED
#define VECTOR_BYTES 64
#define TARGETED __attribute__((target("avx512f,fma")))
#define NAMED(name) name##_double_wide
#include "triangles.h"
#undef REAL
#undef SQRT
#undef NAMED
#define REAL float
#define SQRT sqrtf
#define NAMED(name) name##_single_wide
#include "triangles.h"
#define WIDEST(function) (__builtin_cpu_supports("avx512f") ? function##_wide : function)
#else
#define WIDEST(function) function
#endif

#include "arrays.h"

/* block(components, a, b, out), for a stack of blocks */
static PyObject *block(PyObject *self, PyObject *arguments) {
    Py_buffer v[4];
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&", doubles, v, doubles, v + 1, doubles, v + 2, reals_out, v + 3))
        return NULL;
    const Model model = model_of(v, v + 1, v + 2);
    if (!model.count || !is_block_of(v + 3, v + 1, v + 2)) return released(v, 4, 0);
    const Py_ssize_t stack = stacked(v + 3, 2), rows = length(v + 3, 1), columns = length(v + 3, 0);
    const int width = model.width, single = is_single(v + 3);
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t k = 0; k < stack; k++) {
        const double *a = (double *)v[1].buf + k * rows * width, *b = (double *)v[2].buf + k * columns * width;
        if (single) block_single(&model, a, rows, b, columns, (float *)v[3].buf + k * rows * columns);
        else block_double(&model, a, rows, b, columns, (double *)v[3].buf + k * rows * columns);
    }
    Py_END_ALLOW_THREADS
    return released(v, 4, 1);
}

/* sloped(shape, a, b, at_a, at_b, fields, out, varies), for a stack of blocks */
static PyObject *sloped(PyObject *self, PyObject *arguments) {
    Py_buffer v[7];
    int varies;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&O&p", doubles, v, doubles, v + 1, doubles, v + 2, doubles, v + 3,
                          doubles, v + 4, integers, v + 5, reals_out, v + 6, &varies))
        return NULL;
    const Py_ssize_t stack = stacked(v + 6, 2), rows = length(v + 6, 1), columns = length(v + 6, 0), all = length(v + 3, 1);
    const Sloped job = {model_of(v, v + 1, v + 2), v[5].buf, (int)COUNT(v[5], int64_t, 1), (int)all * LOADING, varies};
    if (!job.model.count || !is_block_of(v + 6, v + 1, v + 2) || job.count < 1 || job.count > FIELDS ||
        !all_within(v + 5, 0, all) || length(v + 3, 0) != LOADING || length(v + 4, 0) != LOADING || length(v + 4, 1) != all ||
        stacked(v + 3, 2) != stack * rows || stacked(v + 4, 2) != stack * columns)
        return released(v, 7, 0);
    const int width = job.model.width, single = is_single(v + 6);
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t k = 0; k < stack; k++) {
        const double *a = (double *)v[1].buf + k * rows * width, *at_a = (double *)v[3].buf + k * rows * job.stride;
        const double *b = (double *)v[2].buf + k * columns * width, *at_b = (double *)v[4].buf + k * columns * job.stride;
        if (single) sloped_single(&job, a, at_a, rows, b, at_b, columns, (float *)v[6].buf + k * rows * columns);
        else sloped_double(&job, a, at_a, rows, b, at_b, columns, (double *)v[6].buf + k * rows * columns);
    }
    Py_END_ALLOW_THREADS
    return released(v, 7, 1);
}

/* contracted(shape, points, loadings, sets, M, v, products, varies), for a stack of blocks. Returns Σ K ∘ M. */
static PyObject *contracted(PyObject *self, PyObject *arguments) {
    static const int64_t all_fields[FIELDS] = {0, 1, 2, 3};
    Py_buffer v[7];
    int varies;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&O&p", doubles, v, doubles, v + 1, doubles, v + 2, integers, v + 3,
                          doubles, v + 4, doubles, v + 5, doubles_out, v + 6, &varies))
        return NULL;
    const Py_ssize_t count = stacked(v + 1, 1), fields = length(v + 2, 1), stack = stacked(v + 3, 1), n = length(v + 3, 0);
    const Model model = model_of(v, v + 1, v + 1);
    if (!model.count || !count || fields < 1 || fields > FIELDS || length(v + 2, 0) != LOADING || stacked(v + 2, 2) != count ||
        n < 1 || n > MOST_CONTRACTED || !all_within(v + 3, -1, count) || v[4].len != v[3].len * n || v[5].len != v[3].len ||
        v[6].len != v[3].len)
        return released(v, 7, 0);
    const Sloped job = {model, all_fields, (int)fields, (int)fields * LOADING, varies};
    double total = 0, *room = PyMem_Malloc(n * (model.width + job.stride) * sizeof(double));
    if (!room) return released(v, 7, 1), PyErr_NoMemory();
    const Contraction c = {job, v[1].buf, v[2].buf, room, room + n * model.width};
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t k = 0; k < stack; k++)
        total += contracted_block(&c, (int64_t *)v[3].buf + k * n, (int)n, (double *)v[4].buf + k * n * n,
                                  (double *)v[5].buf + k * n, (double *)v[6].buf + k * n);
    Py_END_ALLOW_THREADS
    PyMem_Free(room);
    Py_DECREF(released(v, 7, 1));
    return PyFloat_FromDouble(total);
}

/* sums(components, tree, sources, w, targets, out, reach, single) */
static PyObject *sums(PyObject *self, PyObject *arguments) {
    Py_buffer v[6];
    double reach;
    int single;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&dp", doubles, v, doubles, v + 1, doubles, v + 2, doubles, v + 3,
                          doubles, v + 4, doubles_out, v + 5, &reach, &single))
        return NULL;
    const Model model = model_of(v, v + 2, v + 4);
    const Py_ssize_t count = stacked(v + 4, 1), sources = stacked(v + 2, 1), columns = length(v + 3, 0);
    if (!model.count || columns < 1 || columns > COLUMNS || stacked(v + 3, 1) != sources || length(v + 5, 0) != columns ||
        stacked(v + 5, 1) != count || length(v + 1, 0) != sizeof(Node) / sizeof(double))
        return released(v, 6, 0);
    const int width = model.width;
    const Sum sum = {model, v[1].buf, COUNT(v[1], Node, 1), sources, v[2].buf, v[3].buf, v[4].buf, v[5].buf,
                     reach, (int)columns};
    int fits = 1;
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t first = 0, last; fits && first < count; first = last) {
        /* A group grows while that hardly widens the ball that its sources must come from. */
        const double *start = sum.targets + first * width, most = reach * reach;
        for (last = first + 1; last < count && last < first + 8 * GROUP; last++)
            if (squared_distance(start, sum.targets + last * width) > (last < first + GROUP ? most : most / 25)) break;
        fits = (single ? sums_single : sums_double)(&sum, first, last);
    }
    Py_END_ALLOW_THREADS
    return released(v, 6, fits);
}

/* gains(components, sources, r, sets, targets, gain, removed) */
static PyObject *gains(PyObject *self, PyObject *arguments) {
    Py_buffer v[7];
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&O&", doubles, v, doubles, v + 1, doubles, v + 2, integers, v + 3,
                          doubles, v + 4, doubles_out, v + 5, doubles_out, v + 6))
        return NULL;
    const Model model = model_of(v, v + 1, v + 4);
    const Py_ssize_t count = stacked(v + 4, 1), sources = stacked(v + 1, 1);
    if (!model.count || length(v + 3, 0) < 1 || length(v + 3, 0) > MOST_SELECTED || stacked(v + 3, 1) != count ||
        v[5].len != v[3].len || COUNT(v[6], double, 1) != count || COUNT(v[2], double, 1) != sources ||
        (count && !sources) || !all_within(v + 3, -1, sources))
        return released(v, 7, 0);
    const int width = model.width, size = (int)length(v + 3, 0);
    void *room = PyMem_Malloc(sizeof(Lanes) * (size + 1) * (size + 1 + width) + LINE);
    if (!room) return released(v, 7, 1), PyErr_NoMemory();
    const Gains job = {model, v[1].buf, v[2].buf, size, ALIGNED(room), (Lanes *)ALIGNED(room) + (size + 1) * width};
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t i = 0; i < count; i += LANES)
        gains_of(&job, (int64_t *)v[3].buf + i * size, (double *)v[4].buf + i * width,
                 count - i < LANES ? (int)(count - i) : LANES, (double *)v[5].buf + i * size, (double *)v[6].buf + i);
    Py_END_ALLOW_THREADS
    PyMem_Free(room);
    return released(v, 7, 1);
}

/* factorise(A, L), for a stack of matrices. Returns whether all are positive definite. */
static PyObject *factorise(PyObject *self, PyObject *arguments) {
    Py_buffer v[2];
    if (!PyArg_ParseTuple(arguments, "O&O&", reals, v, reals_out, v + 1)) return NULL;
    if (!is_square_like(v, v + 1)) return released(v, 2, 0);
    const int n = (int)length(v, 0), single = is_single(v);
    const Py_ssize_t bytes = (Py_ssize_t)n * n * v[0].itemsize;
    int done = 1;
    void *room = PyMem_Malloc((size_t)n * PANEL_BYTES + LINE), *panel = ALIGNED(room);
    if (!room) return released(v, 2, 1), PyErr_NoMemory();
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t at = 0; done && at < v[0].len; at += bytes) {
        void *A = (char *)v[0].buf + at, *L = (char *)v[1].buf + at;
        done = single ? WIDEST(factorise_single)(A, L, n, panel) : WIDEST(factorise_double)(A, L, n, panel);
    }
    Py_END_ALLOW_THREADS
    PyMem_Free(room);
    Py_DECREF(released(v, 2, 1));
    return PyBool_FromLong(done);
}

/* substitute(L, b, out, transposed) */
static PyObject *substitute(PyObject *self, PyObject *arguments) {
    Py_buffer v[3];
    int transposed;
    if (!PyArg_ParseTuple(arguments, "O&O&O&p", reals, v, reals, v + 1, reals_out, v + 2, &transposed)) return NULL;
    if (v[0].ndim != 2 || !is_square_like(v, v) || v[1].ndim < 1 || v[1].shape[0] != length(v, 0) || v[2].len != v[1].len ||
        v[1].itemsize != v[0].itemsize || v[2].itemsize != v[0].itemsize)
        return released(v, 3, 0);
    const int n = (int)length(v, 0), single = is_single(v);
    const Py_ssize_t column = n * v[0].itemsize;
    void *room = PyMem_Malloc((size_t)n * PANEL_BYTES + LINE), *panel = ALIGNED(room);
    if (!room) return released(v, 3, 1), PyErr_NoMemory();
    Py_BEGIN_ALLOW_THREADS
    if (single) WIDEST(substitute_single)(v[0].buf, n, v[1].buf, v[2].buf, v[1].len / column, transposed, panel);
    else WIDEST(substitute_double)(v[0].buf, n, v[1].buf, v[2].buf, v[1].len / column, transposed, panel);
    Py_END_ALLOW_THREADS
    PyMem_Free(room);
    return released(v, 3, 1);
}

/* invert(L, out), for a stack of factors */
static PyObject *invert(PyObject *self, PyObject *arguments) {
    Py_buffer v[2];
    if (!PyArg_ParseTuple(arguments, "O&O&", reals, v, reals_out, v + 1)) return NULL;
    if (!is_square_like(v, v + 1)) return released(v, 2, 0);
    const int n = (int)length(v, 0), single = is_single(v);
    const Py_ssize_t bytes = (Py_ssize_t)n * n * v[0].itemsize;
    void *room = PyMem_Malloc((size_t)n * PANEL_BYTES + LINE), *panel = ALIGNED(room);
    if (!room) return released(v, 2, 1), PyErr_NoMemory();
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t at = 0; at < v[0].len; at += bytes) {
        void *L = (char *)v[0].buf + at, *out = (char *)v[1].buf + at;
        if (single) WIDEST(invert_single)(L, n, out, panel);
        else WIDEST(invert_double)(L, n, out, panel);
    }
    Py_END_ALLOW_THREADS
    PyMem_Free(room);
    return released(v, 2, 1);
}

/* series(coefficients, counts, x, out, columns) */
static PyObject *series(PyObject *self, PyObject *arguments) {
    Py_buffer v[4];
    int columns;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&i", doubles, v, integers, v + 1, doubles, v + 2, doubles_out, v + 3,
                          &columns))
        return NULL;
    const Series job = {v[0].buf, v[1].buf, (int)COUNT(v[1], int64_t, 1), columns};
    if (job.sides < 1 || job.sides > MOST_SIDES || columns < 1) return released(v, 4, 0);
    Py_ssize_t terms = 1, rows = columns, points = COUNT(v[2], double, job.sides);
    for (int k = 0; k < job.sides; k++) {
        if (job.counts[k] < 2 || job.counts[k] > v[0].len / terms) return released(v, 4, 0);
        terms *= job.counts[k], rows += job.counts[k];
    }
    if (COUNT(v[0], double, columns) != terms || COUNT(v[3], double, columns) != points) return released(v, 4, 0);
    char *room = PyMem_Malloc(sizeof(Abreast) * rows + LINE);
    if (!room) return released(v, 4, 1), PyErr_NoMemory();
    Py_BEGIN_ALLOW_THREADS
    series_at(&job, v[2].buf, points, v[3].buf, ALIGNED(room));
    Py_END_ALLOW_THREADS
    PyMem_Free(room);
    return released(v, 4, 1);
}

static PyMethodDef functions[] = {
    {"block", block, METH_VARARGS}, {"sums", sums, METH_VARARGS}, {"gains", gains, METH_VARARGS},
    {"sloped", sloped, METH_VARARGS}, {"factorise", factorise, METH_VARARGS},
    {"substitute", substitute, METH_VARARGS}, {"invert", invert, METH_VARARGS},
    {"series", series, METH_VARARGS}, {"contracted", contracted, METH_VARARGS}, {NULL}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "_loops", NULL, 0, functions};

PyMODINIT_FUNC PyInit__loops(void) { return PyModuleDef_Init(&module); }
