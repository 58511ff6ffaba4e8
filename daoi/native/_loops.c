/* The inner loops, without temporary arrays and without the interpreter lock. `model/compiled.py` and
   `linalg/` lay out the arguments. The plain versions are `model/shape.py`, `model/slopes.py`, NumPy and LAPACK. */

#include "shared.h"
#include "watching.h"
#include "targets.h"

/* NAMED(f) gives f the suffix of its precision and its vectors, and IN_REAL(f) that of its precision alone. */
#define VECTOR_BYTES 32
#define TARGETED CLONED
#define REAL float
#define SQRT sqrtf
#define IN_REAL(name) name##_single
#define NAMED(name) name##_single
#include "covariances.h"
#include "slopes.h"
#include "triangles.h"
#include "sums.h"
#include "residuals.h"
#undef REAL
#undef SQRT
#undef IN_REAL
#undef NAMED
#define REAL double
#define SQRT sqrt
#define IN_REAL(name) name##_double
#define NAMED(name) name##_double
#include "covariances.h"
#include "slopes.h"
#include "triangles.h"
#include "sums.h"
#include "residuals.h"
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
#include "sums.h"
#include "residuals.h"
#undef REAL
#undef SQRT
#undef IN_REAL
#undef NAMED
#define REAL float
#define SQRT sqrtf
#define IN_REAL(name) name##_single
#define NAMED(name) name##_single_wide
#include "triangles.h"
#include "sums.h"
#include "residuals.h"
#define WIDEST(function) (__builtin_cpu_supports("avx512f") ? function##_wide : function)
#else
#define WIDEST(function) function
#endif

#include "earlier.h"
#include "groups.h"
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
        const double *origin = b + columns / 2 * width;
        if (single) block_single(&model, origin, a, rows, b, columns, (float *)v[3].buf + k * rows * columns);
        else block_double(&model, origin, a, rows, b, columns, (double *)v[3].buf + k * rows * columns);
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

/* sums(correlation, tree, sources, w, targets, out, reach, single) */
static PyObject *sums(PyObject *self, PyObject *arguments) {
    Py_buffer v[6];
    double reach;
    int single;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&dp", doubles, v, doubles, v + 1, doubles, v + 2, doubles, v + 3,
                          doubles, v + 4, doubles_out, v + 5, &reach, &single))
        return NULL;
    const Model model = model_of(v, v + 2, v + 4);
    const Py_ssize_t count = stacked(v + 4, 1), sources = stacked(v + 2, 1), columns = length(v + 3, 0);
    const int is_correlation = model.count == 1 && !model.components->amplitude && model.components->variance == 1;
    if (!is_correlation || columns < 1 || columns > COLUMNS || stacked(v + 3, 1) != sources || length(v + 5, 0) != columns ||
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
        if (last > first + GROUP) last -= (last - first) % GROUP; /* whole vectors */
        fits = (single ? WIDEST(sums_single) : WIDEST(sums_double))(&sum, first, (int)(last - first));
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

/* removed(A, in_A, B, in_B, facts, boxes, sets, values, rules, targets, coordinates, prior, out, may_halve). It leaves
   `out` as it is from the first group that it cannot do. */
static PyObject *removed(PyObject *self, PyObject *arguments) {
    Py_buffer v[13];
    int may_halve;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&O&O&O&O&O&O&O&p", doubles, v, doubles, v + 1, doubles, v + 2, doubles,
                          v + 3, doubles, v + 4, doubles, v + 5, short_integers, v + 6, doubles, v + 7, doubles, v + 8,
                          doubles, v + 9, doubles, v + 10, doubles, v + 11, doubles_out, v + 12, &may_halve))
        return NULL;
    const Model A = model_of(v, v + 1, v + 1), B = model_of(v + 2, v + 3, v + 9);
    const Py_ssize_t n = stacked(v + 1, 1), count = stacked(v + 9, 1), leaves = COUNT(v[5], Box, 2);
    const Py_ssize_t size = length(v + 6, 0), sides = length(v + 10, 0);
    if (!A.count || !B.count || stacked(v + 3, 1) != n || COUNT(v[4], Fact, 1) != n || leaves < 1 || leaves * LEAF < n ||
        n >= INT32_MAX || size < 1 || size > MOST_SELECTED || stacked(v + 6, 1) != n || v[7].len != 2 * v[6].len ||
        v[8].len != sizeof(Rules) || !(((Rules *)v[8].buf)->around >= 1) || sides < 1 || count * (sides + 1) >= INT32_MAX ||
        stacked(v + 10, 1) != count || COUNT(v[11], double, 1) != count || v[12].len != v[11].len)
        return released(v, 13, 0);
    const Py_ssize_t entries = MOST_CANDIDATES * size + 1;
    void *all = PyMem_Malloc(LINE + sizeof(Room) + entries * sizeof(Entry) + count * (sides + 2) * sizeof(float));
    void *K = PyMem_Malloc(LINE + K_BYTES);
    if (!all || !K) return PyMem_Free(all), PyMem_Free(K), released(v, 13, 1), PyErr_NoMemory();
    Py_BEGIN_ALLOW_THREADS
    const Network network = {A, B, v[1].buf, v[3].buf, v[7].buf, v[6].buf, v[4].buf, v[5].buf, n, leaves, (int)size,
                             *(Rules *)v[8].buf};
    Room *room = ALIGNED(all);
    memset(&room->watch, 0, sizeof(Watch));
    room->K = ALIGNED(K), room->watch.network = &network, room->watch.entries = (Entry *)(room + 1);
    int32_t *index = (int32_t *)(room->watch.entries + entries);
    for (int t = 0; t < count; t++) index[t] = t;
    const Targets targets = {v[9].buf, v[10].buf, v[11].buf, v[12].buf, (int)sides, (float *)(index + count)};
    Tile tile = {room, &targets, FIRST_RIM, 0};
    if (count) in_groups(&tile, index, (int)count, may_halve);
    Py_END_ALLOW_THREADS
    PyMem_Free(all), PyMem_Free(K);
    return released(v, 13, 1);
}

/* The tree that points, ranks and boxes make. It has no leaves if the three do not fit together. */
static Ordered ordered_of(const Py_buffer *v) {
    const Py_ssize_t count = length(v, 0), sides = stacked(v, 1), leaves = stacked(v + 2, 1) / 2;
    const int fits = sides > 0 && sides < INT16_MAX && count < INT32_MAX && COUNT(v[1], int32_t, 1) == count &&
                     length(v + 2, 0) == 2 * sides + 1 && !(leaves & (leaves - 1)) && count < leaves * 2 * GROUP;
    return (Ordered){v[0].buf, v[2].buf, v[1].buf, count, fits ? leaves : 0, (int)sides};
}

/* planted(points, ranks, boxes, order) fills in the last two */
static PyObject *planted(PyObject *self, PyObject *arguments) {
    Py_buffer v[4];
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&", doubles, v, short_integers, v + 1, doubles_out, v + 2,
                          short_integers_out, v + 3))
        return NULL;
    const Ordered given = ordered_of(v);
    if (!given.leaves || v[3].len != v[1].len) return released(v, 4, 0);
    const int count = (int)given.count;
    Ranked *all = PyMem_Malloc(count * sizeof(Ranked) + 1);
    if (!all) return released(v, 4, 1), PyErr_NoMemory();
    Py_BEGIN_ALLOW_THREADS
    for (int j = 0; j < count; j++) all[j].number = j;
    plant(&given, v[2].buf, 1, all, count);
    for (int j = 0; j < count; j++) ((int32_t *)v[3].buf)[j] = all[j].number;
    Py_END_ALLOW_THREADS
    PyMem_Free(all);
    return released(v, 4, 1);
}

/* earlier(points, ranks, boxes, out, first), for the points from `first` on. Both are in the order of `planted`. */
static PyObject *earlier(PyObject *self, PyObject *arguments) {
    Py_buffer v[4];
    int first;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&i", doubles, v, short_integers, v + 1, doubles, v + 2,
                          short_integers_out, v + 3, &first))
        return NULL;
    const Ordered tree = ordered_of(v);
    const Py_ssize_t all = tree.count, count = stacked(v + 3, 1), wanted = length(v + 3, 0);
    if (!tree.leaves || first < 0 || first + count > all || wanted < 1 || wanted > MOST_SELECTED) return released(v, 4, 0);
    Py_BEGIN_ALLOW_THREADS
    for (Py_ssize_t i = 0; i < count; i++) {
        Nearest n;
        n.point = tree.points + first + i, n.rank = tree.ranks[first + i];
        n.wanted = (int32_t)wanted, n.bound = INFINITY, n.keys[LANES - 1] = 0;
        for (int k = 0; k < wanted || k % LANES; k++) n.keys[LANES + k] = key_of(INFINITY, -1);
        find_earlier(&tree, &n, 1, 0, (int)all);
        for (int k = 0; k < wanted; k++) ((int32_t *)v[3].buf)[i * wanted + k] = (int32_t)n.keys[LANES + k];
    }
    Py_END_ALLOW_THREADS
    return released(v, 4, 1);
}

static PyMethodDef functions[] = {
    {"block", block, METH_VARARGS}, {"sums", sums, METH_VARARGS}, {"gains", gains, METH_VARARGS},
    {"sloped", sloped, METH_VARARGS}, {"factorise", factorise, METH_VARARGS},
    {"substitute", substitute, METH_VARARGS}, {"invert", invert, METH_VARARGS},
    {"series", series, METH_VARARGS}, {"contracted", contracted, METH_VARARGS},
    {"removed", removed, METH_VARARGS}, {"planted", planted, METH_VARARGS}, {"earlier", earlier, METH_VARARGS}, {NULL}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "_loops", NULL, 0, functions};

PyMODINIT_FUNC PyInit__loops(void) { return PyModuleDef_Init(&module); }
