/* The boundary with Python. The loops trust their arguments, so each array's type, shape and indices are checked here. */

#define COUNT(buffer, type, per) ((buffer).len / (Py_ssize_t)sizeof(type) / (per))

/* A converter for "O&". `formats` has the type codes that are allowed. Python calls it again with NULL to undo it. */
static int viewed(PyObject *array, Py_buffer *view, const char *formats, int flags) {
    if (!array) return PyBuffer_Release(view), 0;
    if (PyObject_GetBuffer(array, view, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)) return 0;
    const char code = view->format[0];
    if (code && !view->format[1] && strchr(formats, code) && view->itemsize == (strchr("fi", code) ? 4 : 8))
        return Py_CLEANUP_SUPPORTED;
    PyErr_Format(PyExc_TypeError, "an array has the type code %s, and not one of %s", view->format, formats);
    return PyBuffer_Release(view), 0;
}

static int doubles(PyObject *array, void *view) { return viewed(array, view, "d", 0); }
static int reals(PyObject *array, void *view) { return viewed(array, view, "fd", 0); }
static int integers(PyObject *array, void *view) { return viewed(array, view, "lq", 0); }
static int short_integers(PyObject *array, void *view) { return viewed(array, view, "i", 0); }
static int short_integers_out(PyObject *array, void *view) { return viewed(array, view, "i", PyBUF_WRITABLE); }
static int doubles_out(PyObject *array, void *view) { return viewed(array, view, "d", PyBUF_WRITABLE); }
static int reals_out(PyObject *array, void *view) { return viewed(array, view, "fd", PyBUF_WRITABLE); }

/* The length of an axis, counted from the last; −1 if there is no such axis. */
static Py_ssize_t length(const Py_buffer *view, int from_last) {
    return from_last < view->ndim ? view->shape[view->ndim - 1 - from_last] : -1;
}

/* How many blocks of that many last axes an array has. */
static Py_ssize_t stacked(const Py_buffer *view, int axes) {
    Py_ssize_t count = 1;
    for (int k = 0; k < view->ndim - axes; k++) count *= view->shape[k];
    return count;
}

static int is_single(const Py_buffer *view) { return view->itemsize == 4; }

static int all_within(const Py_buffer *view, int64_t low, int64_t end) {
    const int64_t *values = view->buf;
    for (Py_ssize_t k = 0; k < COUNT(*view, int64_t, 1); k++)
        if (values[k] < low || values[k] >= end) return 0;
    return 1;
}

/* The model for two arrays of points. It has no components if the three do not fit together. */
static Model model_of(const Py_buffer *components, const Py_buffer *a, const Py_buffer *b) {
    const Model none = {NULL, 0, 3};
    const Py_ssize_t width = length(a, 0);
    if (length(components, 0) != sizeof(Component) / sizeof(double) || a->ndim < 2 || b->ndim < 2) return none;
    if (width < 3 || width > 3 + TRAITS || length(b, 0) != width) return none;
    const Model model = {components->buf, (int)COUNT(*components, Component, 1), (int)width};
    for (int c = 0; c < model.count; c++)
        if (!(model.components[c].amplitude >= 0 && model.components[c].amplitude < width)) return none;
    return model;
}

/* Whether `out` has a block for each pair of blocks of points. */
static int is_block_of(const Py_buffer *out, const Py_buffer *a, const Py_buffer *b) {
    return length(out, 1) == length(a, 1) && length(out, 0) == length(b, 1) && stacked(out, 2) == stacked(a, 2) &&
           stacked(out, 2) == stacked(b, 2);
}

static int is_square_like(const Py_buffer *a, const Py_buffer *b) {
    return length(a, 0) > 0 && length(a, 0) < 1 << 15 && length(a, 1) == length(a, 0) && length(b, 0) == length(a, 0) &&
           b->len == a->len && b->itemsize == a->itemsize;
}

static PyObject *released(Py_buffer *buffers, int count, int fits) {
    for (int k = 0; k < count; k++) PyBuffer_Release(buffers + k);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the arrays' shapes or indices do not match");
    Py_RETURN_NONE;
}
