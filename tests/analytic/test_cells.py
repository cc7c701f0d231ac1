import re

import pytest

import assemblykit as ak

PUMPS = ak.load("cells-pumps")


def values(model):
    return {name: metric.value for name, metric in ak.evaluate(model).metrics.items()}


def edited(change):
    tables = PUMPS.to_dict()
    change(tables)
    return tables


def shop(plan, **route):
    """One part on a lathe and then a mill, at an hour a unit on each."""
    machine = {"hours": 100, "price": 1000, "install_cost": 30, "removal_cost": 7, "hourly_cost": 2, "owned": 1}
    part = {"holding_cost": 0.5, "replacement_cost": 3, "move_cost": 0.25, "subcontract_cost": 11}
    routes = [{"operations": [["lathe", 60], ["mill", 60]], "setup_cost": 40, **route}]
    return {
        "kind": "cells",
        "periods": len(plan),
        "cells": {"count": 2},
        "machines": {"lathe": machine, "mill": machine},
        "parts": {"gear": {**part, "routes": routes}},
        "plan": plan,
    }


def lot(size, cells):
    return [{"part": "gear", "route": 1, "size": size, "cells": cells}]


def test_each_term_matches_arithmetic_by_hand():
    plan = [
        {"machines": [{"lathe": 1}, {"mill": 1}], "lots": lot(80, [1, 2])},
        {"machines": [{}, {"lathe": 2, "mill": 1}], "lots": lot(40, [2, 2]), "subcontract": {"gear": 5}},
    ]
    model = ak.load(shop(plan, defect_rate=0.1, defect_offset=-5)).replace({"parts.gear.demand": [70, 50]})
    terms = {
        "machine_cost": 1000,
        "move_cost": 80 * 0.25,
        "operating_cost": 120 * 2 * 2,
        "reconfiguration_cost": 4 * 30 + 7,
        "subcontract_cost": 5 * 11,
        "setup_cost": 2 * 40,
        "holding_cost": (7 + 2) * 0.5,
        "replacement_cost": 3 * 3,
    }
    others = {"cost": sum(terms.values()), "defects": 3, "overtime_hours": 0, "shortfall": 0}
    assert values(model) == pytest.approx(terms | others)


@pytest.mark.parametrize(("size", "offset", "defects"), [(40, -5, 0), (80, -5, 3), (80, 5, 13), (4, 5, 4), (0, 5, 0)])
def test_defects_lie_between_none_and_the_whole_lot(size, offset, defects):
    plan = [{"machines": [{"lathe": 1, "mill": 1}, {}], "lots": lot(size, [1, 1])}]
    assert values(shop(plan, defect_rate=0.1, defect_offset=offset))["defects"] == pytest.approx(defects)


def test_the_example_costs_what_a_separate_milp_found():
    assert values(PUMPS)["cost"] == pytest.approx(18981.51852, abs=0.001)


def test_only_what_luck_cannot_move_is_exact():
    def inexact(model):
        return {name for name, metric in ak.evaluate(model).metrics.items() if not metric.exact}

    assert inexact(PUMPS) == {"cost", "subcontract_cost", "holding_cost", "shortfall"}
    plain = ak.load(shop([{"machines": [{"lathe": 1, "mill": 1}, {}], "lots": lot(9, [1, 1])}]))
    assert inexact(plain) == set()
    assert inexact(plain.replace({"machines.mill.cv": 1})) == {"overtime_hours"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"machines.mill.hours": 20}, "period 1: machine 'mill' in cell 1 has 175.796 hours"),
        ({"machines.saw.owned": 3}, "period 1: the cells hold 2 of machine 'saw', but 3 are owned"),
        ({"cells.min_machines": 4}, "period 1: cell 2 has 3 machines, fewer than min_machines"),
        ({"cells.max_machines": 3}, "period 1: cell 1 has 4 machines, more than max_machines"),
        ({"cells.separate": [["lathe", "saw"]]}, "period 1: cell 2 has machines 'lathe' and 'saw'"),
        ({"cells.together": [["saw", "lathe"]]}, "period 1: cell 1 has machine 'lathe' without 'saw'"),
        ({"cells.balance": 0.82}, "period 2: cell 2 has 268.296 hours of work, but a balance of 0.82"),
        ({"parts.shaft.demand": [400, 850.002]}, "period 2: the stock of part 'shaft' falls 0.002 units short"),
        ({"parts.pump.uses.housing": 2}, "period 1: the stock of part 'housing' falls 550.000 units short"),
        ({"cells.count": 3}, "period 1: machines: needs one table for each of the 3 cells"),
        ({"plan": None}, "plan: is missing"),
    ],
)
@pytest.mark.parametrize("evaluator", ["analytic", "simulation"])
def test_a_broken_constraint_is_named_with_its_period(changes, message, evaluator):
    with pytest.raises(ak.ModelError, match=re.escape(message)):
        ak.evaluate(PUMPS.replace(changes), evaluator=evaluator)


def test_a_thousandth_of_a_unit_is_forgiven():
    assert values(PUMPS.replace({"parts.shaft.demand": [400, 850.0009]}))["holding_cost"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m["plan"][1]["machines"][0].update(mill=1), "period 2: the cells hold 1 of machine 'mill', down"),
        (lambda m: m["plan"][0]["machines"][0].update(mil=1), "unknown machine 'mil'; did you mean 'mill'"),
        (lambda m: m["plan"][0]["lots"][0].update(part="pmp"), "unknown part 'pmp'"),
        (lambda m: m["plan"][0]["lots"][0].update(route=2), "no such route"),
        (lambda m: m["plan"][0]["lots"][0].update(cells=[1]), "one number for each of the 2 operations"),
        (lambda m: m["plan"][0]["lots"][0].update(cells=[1, 3]), "there is no cell 3"),
        (lambda m: m["plan"][0]["lots"].append(m["plan"][0]["lots"][0]), "has two lots"),
        (lambda m: m["plan"].pop(), "one entry for each of the 2 periods"),
        (
            lambda m: (m["plan"][0].update(subcontract={"shaft": 1}), m["parts"]["shaft"].pop("subcontract_cost")),
            "'shaft' is subcontracted, but has no subcontract_cost",
        ),
        (lambda m: m["parts"]["shaft"].update(uses={"pump": 1}), "has a loop, pump uses shaft uses pump"),
        (lambda m: m["parts"]["shaft"].update(uses={"shaft": 1}), "has a loop, shaft uses shaft"),
        (lambda m: m["parts"]["shaft"].update(uses={"bolt": 1}), "parts.shaft.uses: unknown part 'bolt'"),
        (lambda m: m["parts"]["shaft"].update(demand=[1]), "one number for each of the 2 periods, not 1"),
        (lambda m: m["parts"].update(bolt={}), "parts.bolt: can be neither made nor bought"),
        (lambda m: m["parts"]["pump"]["routes"][0].update(operations=["saw", 3]), "must be a list of pairs"),
        (lambda m: m["cells"].update(separate=[["saw", "saw"]]), "pairs 'saw' with itself"),
        (lambda m: m["cells"].update(min_machines=5), "must not exceed max_machines"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ak.ModelError, match=re.escape(message)):
        ak.evaluate(edited(change))
