"""Analyses as users get them, and an evaluator for their formulas that shares no code with rabc."""

import json
import math
import re
from functools import cache

from rabc._analysis.analyze import analyze
from rabc._codegen.memory import load_module
from rabc._codegen.package import generate
from rabc._model.load import load_text
from rabc._model.overrides import apply_overrides
from rabc._render.analysis import render
from support import CASES


@cache
def results(text, order=None, **values):
    return analyze(apply_overrides(load_text(text).model, values=values, order=order))


def analysis_of(text, order=None, **values):
    return json.loads(render(results(text, order, **values), "json"))


def case_text(name):
    return (CASES / name).read_text(encoding="utf-8")


def analysis_of_row(row):
    return analysis_of(case_text(row["spec"]), row["order"], **row["set"])


@cache
def module_of(text):
    analysis = results(text)
    return load_module(generate(analysis.model, analysis)["model.py"])


def evaluate(found, values):
    """The value of {"formula": ..., "where": ...}, by Python's own arithmetic."""
    scope = {f"v_{name}": value for name, value in values.items()}
    scope |= {"sqrt": math.sqrt, "exp": math.exp, "log": math.log, "cos": math.cos}

    def value(text):
        python = re.sub(r"(?<![\w.])([^\W\d]\w*)(?![\w(])", r"v_\1", text).replace("^", "**")
        return eval(python, scope)

    for name, text in found.get("where", {}).items():
        scope[f"v_{name}"] = value(text)
    return value(found["formula"])


def values_of(analysis):
    return {**analysis["parameters"], analysis["order_name"]: analysis["order"]}


def r0_formula(analysis):
    return analysis["r0"] if analysis["order"] == 1 else analysis["r0"]["fractional"]
