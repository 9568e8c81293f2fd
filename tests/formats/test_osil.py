import math

import pytest
from sample_files import OSIL, assert_is_the_sample, saved, values_at

from wingbound.errors import FormatError
from wingbound.formats import read_problem

X, Y = '<variable idx="0"/>', '<variable idx="1"/>'


def model(folder, expression="<PI/>", variables='<var mult="2"/>', more=""):
    text = f"""<osil><instanceData><variables>{variables}</variables><objectives><obj maxOrMin="max"/></objectives>
    <nonlinearExpressions><nl idx="-1">{expression}</nl></nonlinearExpressions>{more}</instanceData></osil>"""
    return read_problem(saved(folder, "model.osil", text))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (f"<product>{X}{Y}{Y}<E/></product>", 18 * math.e),
        (f"<minus><ln>{X}</ln><squareRoot>{Y}</squareRoot></minus>", math.log(2) - math.sqrt(3)),
        (f"<divide><max>{X}{Y}</max><square>{X}</square></divide>", 0.75),
        (f"<sum><erf>{X}</erf><log10>{Y}</log10><sum/></sum>", math.erf(2) + math.log10(3)),
        (f'<signpower><negate>{Y}</negate><number value="1.852"/></signpower>', -(3**1.852)),
        ("<abs><negate>" * 5000 + Y + "</negate></abs>" * 5000, 3),
    ],
    ids=range(6),
)
def test_expressions(tmp_path, expression, value):
    assert values_at(model(tmp_path, expression), [2, 3]) == pytest.approx([value])


def test_the_matrix_by_rows(tmp_path):
    text = OSIL.replace('<el mult="4" incr="1">0</el>', '<el mult="2">0</el><el>3</el>')
    text = text.replace('<rowIdx><el mult="3">1</el></rowIdx>', '<colIdx><el mult="3" incr="1">0</el></colIdx>')
    assert_is_the_sample(read_problem(saved(tmp_path, "rows.osil", text)))


def test_semicontinuity_sets_and_repeated_names(tmp_path):
    variables = '<var name="s" type="D" lb="1" ub="2"/><var name="s" type="J" lb="3" init="4"/><var lb="-INF"/>'
    sets = '<specialOrderedSets><sos type="2"><var idx="2"/><var idx="0"/></sos></specialOrderedSets>'
    problem = model(tmp_path, variables=variables, more=sets)
    assert [(v.name, v.lower, v.integer, v.semicontinuous, v.start) for v in problem.variables] == [
        ("s", 1, False, True, None),
        ("s_1", 3, True, True, 4),
        ("x2", -math.inf, False, False, None),
    ]
    assert [(s.order, s.members) for s in problem.ordered_sets] == [(2, [2, 0])]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"expression": f"<floor>{X}</floor>"}, "line 2: the operator 'floor'"),
        ({"expression": f"<minus>{X}</minus>"}, "cannot take 1 arguments"),
        ({"expression": '<variable idx="2"/>'}, "out of range"),
        ({"expression": '<number value="NaN"/>'}, "NaN"),
        ({"more": "<cones/>"}, "'cones' is not supported"),
        ({"variables": '<var type="S"/>'}, "type 'S'"),
        ({"variables": '<var mult="9000000"/>'}, "past the limit"),
        ({"more": '<constraints numberOfConstraints="2000000000"/>'}, "holds 0"),
    ],
)
def test_refusals_name_the_cause(tmp_path, parts, message):
    with pytest.raises(FormatError, match=message):
        model(tmp_path, **parts)


@pytest.mark.parametrize("definition", ['"n"', 'SYSTEM "name.txt"'])
def test_entities_are_not_expanded(tmp_path, definition):
    saved(tmp_path, "name.txt", "n")
    text = OSIL.replace("<osil ", f"<!DOCTYPE osil [<!ENTITY e {definition}>]><osil ").replace("sample", "&e;")
    with pytest.raises(FormatError, match="entities are not expanded"):
        read_problem(saved(tmp_path, "model.osil", text))


def test_a_declared_code_page_is_used(tmp_path):
    text = OSIL.replace("UTF-8", "ISO-8859-2").replace("año", "szőlő")
    assert read_problem(saved(tmp_path, "model.osil", text.encode("iso-8859-2"))).variables[0].name == "szőlő"
