"""The two versions of a lowered body: one that starts at the top, and one that starts at a `yield`.

Both keep the number of the present `yield` in `POSITION`. In the second, `GOAL` is the number to
skip to, and 0 once it is reached. Until then no statement of the user's runs and no test is asked.
"""

import ast
from itertools import groupby
from typing import Any

from ddds_cli.engines.cloning.generators.lifting import Lifter
from ddds_cli.engines.cloning.generators.lowering import PENDING
from ddds_cli.engines.cloning.generators.syntax import HIDDEN, Block, expression, yields_in

POSITION, GOAL = f"{HIDDEN}position", f"{HIDDEN}goal"

# The collector closes the generators of a dropped world. Their `finally` must not run then: it
# would act on the globals of whichever world is running.
_CLOSABLE = """
try:
    WAIT
except RUN.GeneratorExit:
    if RUN.is_discarded():
        POSITION = -1
        return
    raise
"""


class Version:
    def __init__(self, lifter: Lifter, body: Block, *, skips: bool) -> None:
        self._lifter, self._skips = lifter, skips
        self._numbers = {node: number for number, node in enumerate(yields_in(body), start=1)}
        self.body = self._block(body)

    def _code(self, template: str, at: Any, **parts: Any) -> Block:
        return self._lifter.code(template, at, POSITION=POSITION, GOAL=GOAL, **parts)

    def _block(self, body: Block) -> Block:
        out: Block = []
        for waits, group in groupby(body, lambda statement: bool(yields_in(statement))):
            for part in [[self._waiting(node)] for node in group] if waits else [list(group)]:
                out += self._guarded(part) if self._skips else part
        return out

    def _guarded(self, part: Block) -> Block:
        template = "if not GOAL or INSIDE: PART" if yields_in(part) else "if not GOAL: PART"
        return self._code(template, part[0], INSIDE=self._holds_goal(part), PART=part)

    def _holds_goal(self, block: Block) -> ast.expr:
        numbers = [self._numbers[node] for node in yields_in(block) if node in self._numbers]
        if not numbers:
            return ast.Constant(False)
        return expression(f"{min(numbers)} <= {GOAL} <= {max(numbers)}", block[0])

    def _either(self, skipping: ast.expr, running: ast.expr) -> ast.expr:
        if not self._skips:
            return running
        return expression(f"A if {GOAL} else B", running, A=skipping, B=running)

    def _waiting(self, node: Any) -> ast.stmt:
        new: ast.stmt
        if isinstance(node, ast.If | ast.While):
            test = self._either(self._holds_goal(node.body), node.test)
            new = type(node)(test, self._block(node.body), self._block(node.orelse))
        elif isinstance(node, ast.Try):
            new = self._finally(node) if node.finalbody else self._except(node)
        else:
            new = self._yield(node)
        return ast.copy_location(new, node)

    def _yield(self, node: Any) -> ast.stmt:
        wait = [*self._code(f"POSITION = {self._numbers[node.value]}", node), node]
        if self._skips:
            template = "TARGET = " if isinstance(node, ast.Assign) else ""
            template += "yield" if type(node.value) is ast.Yield else "yield from RUN.rejoin(INNER)"
            parts = {"TARGET": getattr(node, "targets", [None])[0], "INNER": node.value.value}
            template = f"if GOAL:\n GOAL = 0\n {template}\nelse: WAIT"
            wait = self._code(template, node, WAIT=wait, **parts)
        return self._code(_CLOSABLE, node, WAIT=wait)[0]

    def _except(self, node: ast.Try) -> ast.stmt:
        """A handler is entered by raising the exception that it holds once more."""
        body, handlers = self._block(node.body), []
        for handler in node.handlers:
            inside, anything = self._holds_goal(handler.body), self._helper("BaseException", node)
            if self._skips and yields_in(handler.body):
                parts = {"INSIDE": inside, "CAUGHT": handler.name}
                body = self._code("if INSIDE: raise CAUGHT", node, **parts) + body
            skipping = expression("ANY if INSIDE else ()", node, ANY=anything, INSIDE=inside)
            kind = self._either(skipping, handler.type or anything)
            new = ast.ExceptHandler(kind, handler.name, self._block(handler.body))
            handlers.append(ast.copy_location(new, handler))
        return ast.Try(body, handlers, self._block(node.orelse), [])

    def _finally(self, node: ast.Try) -> ast.stmt:
        body = self._block(node.body)
        if self._skips and yields_in(node.finalbody):
            parts = {"INSIDE": self._holds_goal(node.finalbody), "ERROR": getattr(node, PENDING)}
            body = self._code("if INSIDE and ERROR is not None: raise ERROR", node, **parts) + body
        final = self._code("if POSITION >= 0: FINAL", node, FINAL=self._block(node.finalbody))
        return ast.Try(body, [], [], final)

    def _helper(self, name: str, at: ast.AST) -> ast.expr:
        return self._code(f"RUN.{name}", at)[0].value  # type: ignore[attr-defined, no-any-return]
