"""Flattens expression graphs into the lists that a tape is made of. Nodes are numbered with their arguments first."""

from codes.op cimport CONSTANT, LOG, MULTIPLY, OPAQUE, POWER, SUM, VARIABLE


cdef class Recorder:
    def __init__(self):
        self.op, self.start, self.argument, self.weight, self.constant, self.opaque = [], [0], [], [], [], []
        self.seen, self.columns = {}, {}

    cdef object emit(self, int op, list arguments, weights, constant):
        self.op.append(op)
        self.constant.append(constant)
        self.argument.extend(arguments)
        self.weight.extend([0.0] * len(arguments) if weights is None else weights)
        self.start.append(len(self.argument))
        return len(self.op) - 1

    cdef object variable(self, column):
        node = self.columns.get(column)
        if node is None:
            node = self.columns[column] = self.emit(VARIABLE, [], None, column)
        return node

    cdef object unscaled(self, node):
        while self.op[node] == SUM and self.start[node + 1] - self.start[node] == 1 and self.constant[node] == 0:
            node = self.argument[self.start[node]]
        return node

    cdef bint is_log_of(self, logarithm, other):
        logarithm = self.unscaled(logarithm)
        return self.op[logarithm] == LOG and self.unscaled(self.argument[self.start[logarithm]]) == self.unscaled(other)

    cdef object operation(self, expr, list arguments):
        cdef int op = expr.op
        if op == VARIABLE:
            return self.variable(expr.index)
        if op == OPAQUE:
            node = self.emit(op, [self.variable(column) for column in range(expr.box.inputs)], None, 0.0)
            self.opaque.append((node, expr))
            return node
        if op == POWER and self.op[arguments[1]] == CONSTANT:
            return self.emit(CONSTANT_POWER, arguments[:1], None, self.constant[arguments[1]])
        if op == MULTIPLY and self.is_log_of(arguments[0], arguments[1]):
            arguments.reverse()
        if op == MULTIPLY and self.is_log_of(arguments[1], arguments[0]):
            op = TIMES_OWN_LOG
        return self.emit(op, arguments, expr.weights if op == SUM else None, expr.value)

    cdef object record(self, root):
        cdef list stack = [root], arguments
        cdef Py_ssize_t depth
        while stack:
            depth = len(stack)
            expr = stack[depth - 1]
            if expr in self.seen:
                stack.pop()
                continue
            arguments = []
            for arg in expr.args:
                node = self.seen.get(arg)
                if node is None:
                    if arg.args:
                        stack.append(arg)
                    else:
                        node = self.seen[arg] = self.operation(arg, [])
                arguments.append(node)
            if len(stack) == depth:
                self.seen[stack.pop()] = self.operation(expr, arguments)
        return self.seen[root]

    cdef object function(self, function):
        cdef list arguments = [self.variable(column) for column in function.linear]
        cdef list weights = list(function.linear.values())
        if function.nonlinear is not None:
            arguments.append(self.record(function.nonlinear))
            weights.append(1.0)
        return self.emit(SUM, arguments, weights, function.constant)
