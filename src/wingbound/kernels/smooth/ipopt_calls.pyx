"""One solve through Ipopt's C interface, whose functions are found at run time.

The callbacks are compiled, not made with ctypes, because ctypes drops an exception raised on entry to a callback,
and that is where Ctrl-C lands.
"""

import numpy as np

from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

cdef extern from "<stdbool.h>":
    ctypedef bint flag "bool"

ctypedef void* (*Create)(
    int, double*, double*, int, double*, double*, int, int, int, void*, void*, void*, void*, void*
) noexcept
ctypedef void (*Free)(void*) noexcept
ctypedef flag (*SetText)(void*, char*, char*) noexcept
ctypedef flag (*SetNumber)(void*, char*, double) noexcept
ctypedef flag (*SetInteger)(void*, char*, int) noexcept
ctypedef flag (*SetWatcher)(void*, void*) noexcept
ctypedef int (*Solve)(void*, double*, double*, double*, double*, double*, double*, void*) noexcept nogil
ctypedef flag (*GetIterate)(void*, flag, int, double*, double*, double*, int, double*, double*) noexcept

cdef enum:
    OBJECTIVE, GRADIENT, CONSTRAINTS, JACOBIAN, HESSIAN


cdef double* first(double[::1] values):
    return &values[0] if values.shape[0] else NULL


cdef object copied(const double* source, int size):
    values = np.empty(size)
    if size:
        memcpy(first(values), source, size * sizeof(double))
    return values


cdef class Run:
    """`task` is as ipopt.Task describes it, and `functions` maps the names of Ipopt's functions to addresses."""

    cdef object task, error
    cdef dict functions
    cdef void* problem
    cdef int n, m

    def __init__(self, dict functions, task):
        self.functions, self.task = functions, task
        self.n, self.m = len(task.lower), len(task.row_lower)

    cdef void* function(self, name) except NULL:
        return <void*><uintptr_t>self.functions[name]

    def solve(self, start, options):
        """Ipopt's status, its last point, and the multipliers of the rows."""
        task = self.task
        x, multipliers = np.array(start, float), np.zeros(self.m)
        cdef double* point = first(x)
        cdef double* duals = first(multipliers)
        cdef Solve solve = <Solve>self.function("IpoptSolve")
        cdef int status
        self.problem = (<Create>self.function("CreateIpoptProblem"))(
            self.n, first(task.lower), first(task.upper), self.m, first(task.row_lower), first(task.row_upper),
            len(task.jacobian_pattern[0]), len(task.hessian_pattern[0]), 0,
            <void*>objective, <void*>constraints, <void*>gradient, <void*>jacobian, <void*>hessian,
        )
        if self.problem == NULL:
            raise RuntimeError("Ipopt refused the sizes of a node's program")
        try:
            for name, value in options.items():
                self.set(name.encode(), value)
            (<SetWatcher>self.function("SetIntermediateCallback"))(self.problem, <void*>watch)
            with nogil:
                status = solve(self.problem, point, NULL, NULL, duals, NULL, NULL, <void*>self)
        finally:
            (<Free>self.function("FreeIpoptProblem"))(self.problem)
            self.problem = NULL
        if self.error is not None:
            raise self.error
        return status, x, multipliers

    cdef int set(self, bytes name, value) except -1:
        if isinstance(value, str):
            text = value.encode()
            known = (<SetText>self.function("AddIpoptStrOption"))(self.problem, name, text)
        elif isinstance(value, float):
            known = (<SetNumber>self.function("AddIpoptNumOption"))(self.problem, name, value)
        else:
            known = (<SetInteger>self.function("AddIpoptIntOption"))(self.problem, name, value)
        if not known:
            raise RuntimeError(f"Ipopt refused the option {name.decode()} = {value}")
        return 0

    def iterate(self):
        """The current point and multipliers, while the task's `watch` runs."""
        x, multipliers = np.zeros(self.n), np.zeros(self.m)
        if self.problem != NULL:
            (<GetIterate>self.function("GetIpoptCurrentIterate"))(
                self.problem, False, self.n, first(x), NULL, NULL, self.m, NULL, first(multipliers)
            )
        return x, multipliers

    cdef bint fill(self, int what, double* point, double* out, int size, double weight, double* duals) noexcept:
        cdef const double[::1] values
        cdef int k
        if self.error is not None:
            return False
        try:
            x = copied(point, self.n)
            if what == OBJECTIVE: values = np.array([self.task.objective(x)])
            elif what == GRADIENT: values = self.task.gradient(x)
            elif what == CONSTRAINTS: values = self.task.constraints(x)
            elif what == JACOBIAN: values = self.task.jacobian(x)
            else: values = self.task.hessian(x, weight, copied(duals, self.m))
            if values.shape[0] != size:
                raise RuntimeError(f"Ipopt asked for {size} values and was given {values.shape[0]}")
        except BaseException as error:
            self.error = error
            return False
        for k in range(size):
            if values[k] - values[k] != 0:  # MUMPS can crash on what is not finite
                return False
            out[k] = values[k]
        return True

    cdef bint place(self, pattern, int* rows, int* columns, int size) noexcept:
        cdef const int[::1] given_rows = pattern[0], given_columns = pattern[1]
        cdef int k
        for k in range(size):
            rows[k], columns[k] = given_rows[k], given_columns[k]
        return True


cdef flag objective(int n, double* x, flag new, double* out, void* run) noexcept with gil:
    return (<Run>run).fill(OBJECTIVE, x, out, 1, 0, NULL)


cdef flag gradient(int n, double* x, flag new, double* out, void* run) noexcept with gil:
    return (<Run>run).fill(GRADIENT, x, out, n, 0, NULL)


cdef flag constraints(int n, double* x, flag new, int m, double* out, void* run) noexcept with gil:
    return (<Run>run).fill(CONSTRAINTS, x, out, m, 0, NULL)


cdef flag jacobian(
    int n, double* x, flag new, int m, int size, int* rows, int* columns, double* out, void* run
) noexcept with gil:
    if out == NULL:
        return (<Run>run).place((<Run>run).task.jacobian_pattern, rows, columns, size)
    return (<Run>run).fill(JACOBIAN, x, out, size, 0, NULL)


cdef flag hessian(
    int n, double* x, flag new, double weight, int m, double* duals, flag new_duals, int size, int* rows, int* columns,
    double* out, void* run
) noexcept with gil:
    if out == NULL:
        return (<Run>run).place((<Run>run).task.hessian_pattern, rows, columns, size)
    return (<Run>run).fill(HESSIAN, x, out, size, weight, duals)


cdef flag watch(
    int restoring, int count, double value, double primal, double dual, double barrier, double step,
    double regulariser, double dual_length, double primal_length, int trials, void* data
) noexcept with gil:
    cdef Run run = <Run>data
    try:
        return run.error is None and run.task.watch(None if restoring else run.iterate)
    except BaseException as error:
        run.error = error
        return False
