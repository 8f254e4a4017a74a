"""The catalogue of warnings and the source that raises them have the same codes."""

import ast
import re

import pytest

from engine.notices.catalogue import CATALOGUE
from tests.support import ROOT

REFUSING = {"Refusal", "ProblemError"}


@pytest.fixture(scope="module")
def nodes():
    paths = [*ROOT.glob("engine/**/*.py"), *ROOT.glob("services/imports/**/*.py")]
    return [node for path in paths if path.parent.name != "catalogue" for node in ast.walk(ast.parse(path.read_text()))]


def code_positions(nodes):
    """Where `code` comes among the arguments of each function and dataclass that takes one."""
    for node in nodes:
        if isinstance(node, ast.FunctionDef):
            names = [argument.arg for argument in node.args.args if argument.arg not in ("self", "cls")]
        elif isinstance(node, ast.ClassDef):
            names = [ast.unparse(field.target) for field in node.body if isinstance(field, ast.AnnAssign)]
        else:
            continue
        if "code" in names:
            yield node.name, names.index("code")


def given_as_code(nodes):
    """Each expression that is passed as a code, and each table that is looped over by its codes."""
    positions = dict(code_positions(nodes))
    for node in nodes:
        if isinstance(node, ast.Call) and (name := ast.unparse(node.func).rpartition(".")[2]) not in REFUSING:
            yield from (keyword.value for keyword in node.keywords if keyword.arg == "code")
            yield from node.args[positions[name] :][:1] if name in positions else ()
        elif isinstance(node, ast.FunctionDef) and (
            tables := re.findall(r"for code, .* in (\w+)\.items\(\)", ast.unparse(node))
        ):
            own = assigned(ast.walk(node))
            yield from (key for table in tables for key in getattr(own.get(table), "keys", ()))


def assigned(nodes):
    return {ast.unparse(node.targets[0]): node.value for node in nodes if isinstance(node, ast.Assign)}


def texts(expression, constants):
    if isinstance(expression, ast.IfExp):
        return texts(expression.body, constants) | texts(expression.orelse, constants)
    if isinstance(expression, ast.Name) and expression.id.isupper():
        return texts(constants.get(expression.id), constants)
    return {expression.value} if isinstance(expression, ast.Constant) else set()


@pytest.fixture(scope="module")
def raised(nodes):
    constants = assigned(nodes)
    return {code for expression in given_as_code(nodes) for code in texts(expression, constants)}


def test_every_code_that_is_raised_is_in_the_catalogue(raised):
    assert sorted(raised - set(CATALOGUE)) == []


def test_every_code_in_the_catalogue_is_raised(raised):
    """This also fails for a code that is raised in a way that the search above cannot see."""
    assert sorted(set(CATALOGUE) - raised) == []
