/* An extension module that keeps what it is given, out of the collector's sight. */
#include <Python.h>

typedef struct {
    PyObject_HEAD
    PyObject *kept;
} Keeper;

static Keeper of_module;

/* The module's functions are the methods of an instance that it hides. */
static PyObject **place(PyObject *self) {
    return PyModule_Check(self) ? &of_module.kept : &((Keeper *)self)->kept;
}

static PyObject *keep(PyObject *self, PyObject *given) {
    Py_XSETREF(*place(self), Py_NewRef(given));
    return Py_NewRef(Py_None);
}

static PyObject *own_list(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    Py_XSETREF(*place(self), PyList_New(0));
    return Py_BuildValue("(O)", *place(self));
}

static PyObject *show(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return PyObject_Repr(*place(self));
}

/* Follows first items as far as they go. It then appends to a list, or sets the attribute `last`. */
static PyObject *mark_given(PyObject *Py_UNUSED(self), PyObject *target) {
    while (PyList_Check(target) && PyList_GET_SIZE(target))
        target = PyList_GET_ITEM(target, 0);
    int failed = PyList_Check(target) ? PyList_Append(target, Py_True) : PyObject_SetAttrString(target, "last", Py_True);
    return failed ? NULL : Py_NewRef(Py_None);
}

static PyObject *mark(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    return mark_given(self, *place(self));
}

static PyObject *mark_result(PyObject *self, PyObject *function) {
    PyObject *target = PyObject_CallNoArgs(function);
    PyObject *result = target ? mark_given(self, target) : NULL;
    Py_XDECREF(target);
    return result;
}

static PyObject *keep_result(PyObject *self, PyObject *function) {
    PyObject *given = PyObject_CallNoArgs(function);
    PyObject *result = given ? keep(self, given) : NULL;
    Py_XDECREF(given);
    return result;
}

/* As a descriptor, a Keeper has one value for all objects. */
static PyObject *get_kept(PyObject *self, PyObject *Py_UNUSED(object), PyObject *Py_UNUSED(type)) {
    return Py_NewRef(*place(self) ? *place(self) : Py_None);
}

static int set_kept(PyObject *self, PyObject *Py_UNUSED(object), PyObject *value) {
    Py_XSETREF(*place(self), Py_XNewRef(value));
    return 0;
}

/* An Alias is a descriptor that stands for the attribute `last`. */
static PyObject *get_last(PyObject *self, PyObject *object, PyObject *Py_UNUSED(type)) {
    return object ? PyObject_GetAttrString(object, "last") : Py_NewRef(self);
}

static int set_last(PyObject *Py_UNUSED(self), PyObject *object, PyObject *value) {
    return PyObject_SetAttrString(object, "last", value);
}

/* Each item of a Puller is None. To get one, it calls what it keeps, and keeps the result instead. */
static PyObject *pull(PyObject *self) {
    return keep_result(self, *place(self));
}

static PyObject *pull_at(PyObject *self, PyObject *Py_UNUSED(key)) {
    return pull(self);
}

static PyObject *call_nothing(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(given), PyObject *Py_UNUSED(keywords)) {
    return Py_NewRef(Py_None);
}

static PyObject *get_field(PyObject *Py_UNUSED(self), PyObject *object) {
    return PyObject_GetAttrString(object, "field");
}

static void release(PyObject *self) {
    Py_XDECREF(*place(self));
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef methods[] = {
    {"keep", keep, METH_O, NULL},
    {"own_list", own_list, METH_NOARGS, NULL},
    {"show", show, METH_NOARGS, NULL},
    {"mark", mark, METH_NOARGS, NULL},
    {"mark_given", mark_given, METH_O, NULL},
    {"mark_result", mark_result, METH_O, NULL},
    {"keep_result", keep_result, METH_O, NULL},
    {"get_field", get_field, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject keeper_type = {
    .tp_name = "keeper.Keeper",
    .tp_basicsize = sizeof(Keeper),
    .tp_new = PyType_GenericNew,
    .tp_dealloc = release,
    .tp_methods = methods,
    .tp_descr_get = get_kept,
    .tp_descr_set = set_kept,
};

static PyTypeObject alias_type = {
    .tp_name = "keeper.Alias",
    .tp_basicsize = sizeof(PyObject),
    .tp_new = PyType_GenericNew,
    .tp_descr_get = get_last,
    .tp_descr_set = set_last,
};

static PyMappingMethods puller_items = {.mp_subscript = pull_at};

/* It is also a descriptor that can be called, but not set. */
static PyTypeObject puller_type = {
    .tp_name = "keeper.Puller",
    .tp_basicsize = sizeof(Keeper),
    .tp_new = PyType_GenericNew,
    .tp_dealloc = release,
    .tp_methods = methods,
    .tp_iter = PyObject_SelfIter,
    .tp_iternext = pull,
    .tp_as_mapping = &puller_items,
    .tp_call = call_nothing,
    .tp_descr_get = get_kept,
};

static PyModuleDef definition = {.m_base = PyModuleDef_HEAD_INIT, .m_name = "keeper", .m_methods = methods};

PyMODINIT_FUNC PyInit_keeper(void) {
    PyObject *module = PyModule_Create(&definition);
    Py_SET_REFCNT(&keeper_type, 1);
    Py_SET_REFCNT(&alias_type, 1);
    Py_SET_REFCNT(&puller_type, 1);
    int failed = !module || PyModule_AddType(module, &keeper_type) || PyModule_AddType(module, &alias_type);
    return failed || PyModule_AddType(module, &puller_type) ? NULL : module;
}
