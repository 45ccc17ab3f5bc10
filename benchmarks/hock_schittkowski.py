"""Runs solvers, with their defaults, on problems of Hock and Schittkowski's collection (1981).

    python benchmarks/hock_schittkowski.py FILE [--solvers ip sqp] [--problems HS71 HS100]

FILE is JSON. It maps each problem's name to `minimize`, `equal_zero` and `at_least_zero` (formulas in x1 … xn),
`lower` and `upper` (lists, with null for no bound, or null), `start`, and the listed `optimum`.
"""

import argparse
import ast
import json
import operator
from collections import Counter
from pathlib import Path

import saddlepath as sp

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
FUNCTIONS = {"cos": sp.cos, "exp": sp.exp, "log": sp.log, "sin": sp.sin, "sqrt": sp.sqrt}


def evaluate(node, variables):
    match node:
        case ast.Constant(int() | float() as value):
            return value
        case ast.Name(name) if name in variables:
            return variables[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -evaluate(operand, variables)
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](evaluate(left, variables), evaluate(right, variables))
        case ast.Call(ast.Name(name), [argument]) if name in FUNCTIONS:
            return FUNCTIONS[name](evaluate(argument, variables))
    raise ValueError(f"Not a formula in {', '.join(variables)}: {ast.unparse(node)}")


def build(name, entry):
    model, unbounded = sp.Model(name), [None] * len(entry["start"])
    columns = zip(entry["lower"] or unbounded, entry["upper"] or unbounded, entry["start"], strict=True)
    variables = {
        f"x{k}": model.variable(f"x{k}", lower=lower, upper=upper, guess=start)
        for k, (lower, upper, start) in enumerate(columns, 1)
    }

    def formula(text):
        return evaluate(ast.parse(text, mode="eval").body, variables)

    model.minimize(formula(entry["minimize"]))
    for text in entry["equal_zero"]:
        model.constrain(formula(text) == 0)
    for text in entry["at_least_zero"]:
        model.constrain(formula(text) >= 0)
    return model


def verdict(model, result, optimum):
    """`listed` up to 1e-6 above the listed value, `local` if the second-order test confirms another minimum."""
    if not result.success:
        return "missed"
    if result.objective <= optimum + 1e-6 * max(1, abs(optimum)):
        return "listed"
    return "local" if model.classify(result).optimal else "missed"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--solvers", nargs="+", default=["ip", "sqp", "casadi-ipopt"])
    parser.add_argument("--problems", nargs="+")
    arguments = parser.parse_args()
    entries = json.loads(arguments.file.read_text(encoding="utf-8"))
    tallies = {solver: Counter() for solver in arguments.solvers}
    for name in arguments.problems or entries:
        model, optimum = build(name, entries[name]), entries[name]["optimum"]
        for solver, tally in tallies.items():
            result = model.solve(solver=solver, check=False)
            tally["iterations"] += len(result.iterations) - 1
            found = verdict(model, result, optimum)
            tally[found] += 1
            if found != "listed":
                print(f"{name} {solver}: {found}, {result.status} at {result.objective:.8g}; listed {optimum:.8g}")
    print(f"\n{'solver':22}{'listed':>8}{'local':>8}{'missed':>8}{'iterations':>12}")
    for solver, tally in tallies.items():
        counts = f"{tally['listed']:8}{tally['local']:8}{tally['missed']:8}{tally['iterations']:12}"
        print(f"{solver:22}{counts}")


if __name__ == "__main__":
    main()
