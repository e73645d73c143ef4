"""Calls in the model's source that are rewritten, so that more delays can be drawn again.

`float(draw)` would make a draw known, though it learns nothing. And a whole number, or one from
scipy, cannot tell how it is used; but in `env.timeout(random.randint(1, 5))` the source shows that.
"""

import ast
from typing import Any

import numpy as np

from ddds_cli.engines.cloning.chance.draws import SAMPLERS, WHOLE_LAWS, Draw, known, new_draw
from ddds_cli.engines.cloning.chance.streams import LEGACY, MODERN, PYTHON
from ddds_cli.engines.cloning.generators.compiling import placeholder

HELPERS = "calls"  # the placeholder of `Calls`
_WHOLE = ("randint", "randrange", "integers", "poisson", "geometric", "binomial")

SAMPLERS["rvs"] = lambda law, *arguments, **keywords: float(law.rvs(*arguments, **keywords))
for _source in (PYTHON, MODERN, LEGACY):
    for _name in (name for name in _WHOLE if hasattr(_source, name)):
        WHOLE_LAWS.add(_law := f"{type(_source).__name__}.{_name}")
        SAMPLERS[_law] = getattr(_source, _name)


class Calls(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("float"), [value], []) if not isinstance(value, ast.Starred):
                _pass_through(node, "as_float")
            case ast.Call(ast.Attribute(_, "timeout"), [ast.Call(function) as inner, *_]):
                if getattr(function, "attr", getattr(function, "id", "")) in (*_WHOLE, "rvs"):
                    _pass_through(inner, "as_delay")
        return node

    @staticmethod
    def as_float(convert: Any, value: Any) -> Any:
        return value if convert is float and type(value) is Draw else convert(value)

    @staticmethod
    def as_delay(sample: Any, /, *arguments: Any, **keywords: Any) -> Any:
        arguments = tuple(map(known, arguments))
        keywords = {key: known(each) for key, each in keywords.items()}
        value, owner = sample(*arguments, **keywords), getattr(sample, "__self__", None)
        law = f"{type(owner).__name__}.{getattr(sample, '__name__', '')}"
        if owner in (PYTHON, MODERN, LEGACY) and isinstance(value, int | np.integer):
            return (
                new_draw(float(value), (law, arguments, keywords)) if law in WHOLE_LAWS else value
            )
        if type(owner).__module__.startswith("scipy.stats") and isinstance(value, float):
            return new_draw(known(value), ("rvs", (owner, *arguments), keywords))
        return value


def _pass_through(call: ast.Call, helper: str) -> None:
    call.args.insert(0, call.func)
    call.func = ast.Attribute(ast.Constant(placeholder(HELPERS)), helper, ast.Load())
