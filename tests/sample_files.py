"""One small model in every format, and ways to compare what the readers make of files.

    minimise n² + n·y + 2y² − 5.2n − 3y + 1.5b + 10   over y in [0, 4], n in 0..5 and b binary
    disc: n² + y² ≤ 8,   cap: y + n − 4b ≤ 0.5

With b = 0, n is 0 and the best is 9. With b = 1, y = (3 − n)/4 gives 10.375, 6.8 and 4.975 for n = 0, 1 and 2.
"""

import numpy as np

import wingbound
from wingbound.problem.evaluation import Evaluator

OPTIMUM, POINT = 4.975, [0.25, 2, 1]

NL = """\
g3 1 1 0\t# problem sample
 3 2 1 0 0
 1 1
 0 0
 2 2 2
 0 0 0 1
 1 0 1 0 0
 5 3
 0 0
 0 0 0 0 0
C0\t#disc
o0
o5
v1
n2
o77
v0
C1
n0
O0 0
o54
4
o5
v1
n2
o2
v1
v0
o2
n2
o5
v0
n2
n10
x1
1 1
r
1 8
1 0.5
b
0 0 4
0 0 5
0 0 1
k2
2
4
J0 2
0 0
1 0
J1 3
0 1
1 1
2 -4
G0 3
0 -3
1 -5.2
2 1.5
"""

LP = """\
\\ a sample
Minimize
 cost: - 3 año - 5.2 n + 1.5 b + [ 2 n ^ 2 + 2 n * año
   + 4 año^2 ] / 2 + 10
Subject To
 disc: [ n^2 + año^2 ] <= 8
 cap: año + n - 4 b <= 0.5
Bounds
 año <= 4
 0 <= n <= 5
Generals
 n
Binaries
 b
End
"""

MPS = """\
NAME sample
ROWS
 N cost
 L disc
 L cap
COLUMNS
    año cost -3 cap 1
    m1 'MARKER' 'INTORG'
    n cost -5.2 cap 1
    b cost 1.5 cap -4
    m2 'MARKER' 'INTEND'
RHS
    rhs cost -10 disc 8
    rhs cap 0.5
BOUNDS
 UP bnd año 4
 UP bnd n 5
 BV bnd b
QUADOBJ
    año año 4
    año n 1
    n n 2
QCMATRIX disc
    año año 1
    n n 1
ENDATA
"""

OSIL = """\
<?xml version="1.0" encoding="UTF-8"?>
<osil xmlns="os.optimizationservices.org">
<instanceHeader><name>sample</name></instanceHeader>
<instanceData>
<variables numberOfVariables="3">
<var name="año" ub="4"/>
<var name="n" type="I" ub="5"/>
<var name="b" type="B"/>
</variables>
<objectives numberOfObjectives="1">
<obj name="cost" maxOrMin="min" constant="10" numberOfObjCoef="3">
<coef idx="0">-3</coef><coef idx="1">-5.2</coef><coef idx="2">1.5</coef>
</obj>
</objectives>
<constraints numberOfConstraints="2">
<con name="disc" ub="8"/>
<con name="cap" ub="0.5"/>
</constraints>
<linearConstraintCoefficients numberOfValues="3">
<start><el mult="4" incr="1">0</el></start>
<rowIdx><el mult="3">1</el></rowIdx>
<value><el mult="2">1</el><el>-4</el></value>
</linearConstraintCoefficients>
<quadraticCoefficients numberOfQuadraticTerms="3">
<qTerm idx="-1" idxOne="1" idxTwo="1"/>
<qTerm idx="-1" idxOne="0" idxTwo="1" coef="1"/>
<qTerm idx="0" idxOne="1" idxTwo="1" coef="1"/>
</quadraticCoefficients>
<nonlinearExpressions numberOfNonlinearExpressions="2">
<nl idx="-1"><times><variable idx="0" coef="2"/><variable idx="0"/></times></nl>
<nl idx="0"><power><variable idx="0"/><number value="2"/></power></nl>
</nonlinearExpressions>
</instanceData>
</osil>
"""

SAMPLES = {"nl": NL, "lp": LP, "mps": MPS, "osil": OSIL}


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def values_at(problem, x):
    """The objective, in the model's own sense, and the constraints' bodies."""
    evaluator, x = Evaluator(problem), np.array(x, float)
    return [evaluator.objective(x) * (-1 if problem.maximize else 1), *evaluator.constraints(x)]


def assert_is_the_sample(problem):
    assert [(v.lower, v.upper, v.integer) for v in problem.variables] == [(0, 4, False), (0, 5, True), (0, 1, True)]
    assert [(c.lower, c.upper) for c in problem.constraints] == [(-np.inf, 8), (-np.inf, 0.5)]
    assert not problem.maximize
    for y, n, b in np.random.default_rng(0).uniform(0, 3, (3, 3)):
        expected = [n * n + n * y + 2 * y * y - 5.2 * n - 3 * y + 1.5 * b + 10, n * n + y * y, y + n - 4 * b]
        np.testing.assert_allclose(values_at(problem, [y, n, b]), expected, rtol=1e-12)


def our_optimum(path):
    """None if the model is proven infeasible."""
    result = wingbound.solve(wingbound.read(path), gap=1e-7, absolute_gap=1e-7)
    assert result.status in ("optimal", "infeasible")
    return result.objective


def scip_optimum(path):
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/gap", 1e-7)
    scip.optimize()
    assert scip.getStatus() in ("optimal", "gaplimit", "infeasible")
    return scip.getObjVal() if scip.getNSols() else None
