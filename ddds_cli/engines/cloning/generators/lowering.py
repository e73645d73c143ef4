"""Rewriting a generator's body so that nothing lies on the interpreter's stack at a `yield`.

Afterwards a `yield` is a statement, inside nothing but `if`, `while`, `try`-`except` and
`try`-`finally`. Iterators, context managers, exceptions in hand and the reason for which a
`finally` runs are all in variables.
"""

import ast
from copy import copy
from typing import Any

from ddds_cli.engines.cloning.generators.lifting import Lifter
from ddds_cli.engines.cloning.generators.syntax import (
    SCOPES,
    Block,
    Unsupported,
    expression,
    own_nodes,
    yields_in,
)

_FOR = """
ITERATOR = RUN.iter(SOURCE)
try:
    while (ITEM := RUN.next(ITERATOR, RUN.end)) is not RUN.end:
        TARGET = ITEM
        BODY
    else:
        ELSE
finally:
    ITERATOR = ITEM = None
"""
_WHILE = """
ENDED = False
while True:
    BEFORE
    if not TEST:
        ENDED = True
        break
    BODY
if ENDED:
    ELSE
"""
_WITH = """
MANAGER = SOURCE
ENTERED = RUN.type(MANAGER).__enter__(MANAGER)
FAILED = False
try:
    BODY
except RUN.BaseException as ERROR:
    FAILED = True
    if not RUN.type(MANAGER).__exit__(MANAGER, RUN.type(ERROR), ERROR, ERROR.__traceback__):
        raise
finally:
    if not FAILED:
        RUN.type(MANAGER).__exit__(MANAGER, None, None, None)
    MANAGER = ENTERED = None
"""
_HANDLER = """
NAME = CAUGHT
try:
    BODY
finally:
    NAME = None
    del NAME
"""
_FINALLY = """
try:
    try:
        PENDING = None
        BODY
        JUMP = 0
    except RUN.BaseException as CAUGHT:
        PENDING, JUMP = CAUGHT, 0
        raise
finally:
    FINAL
    JUMP_AGAIN
"""
_JUMPS = {ast.Return: "return RESULT", ast.Break: "break", ast.Continue: "continue"}

PENDING = "pending"  # an attribute of a `try` node: the variable with the exception on its way out


class Lowering(Lifter):
    def block(self, body: Block) -> Block:
        out: Block = []
        for statement in body:
            self._statement(statement, out)
        return out

    def _statement(self, node: ast.stmt, out: Block) -> None:
        match node:
            case ast.AnnAssign(target, _, value):  # an annotated name could not be `nonlocal`
                template = "TARGET = VALUE" if value else "pass"
                out += self.block(self.code(template, node, TARGET=target, VALUE=value))
            case ast.Try():
                out += self._try(node)
            case _ if not yields_in(node):
                self._descend(node)
                out.append(node)
            case ast.If():
                node.test = self.lift(node.test, out)
                self._descend(node)
                out.append(node)
            case ast.While():
                out += self._while(node)
            case ast.For():
                self._for(node, out)
            case ast.With():
                self._with(node, out)
            case ast.Match():
                self._match(node, out)
            case _:
                self._simple(node, out)

    def _descend(self, node: Any) -> None:
        if not isinstance(node, SCOPES):
            for part in (node, *getattr(node, "cases", ())):
                for field in ("body", "orelse"):
                    if hasattr(part, field):
                        setattr(part, field, self.block(getattr(part, field)))

    def _simple(self, node: ast.stmt, out: Block) -> None:
        match node:
            case ast.Assign(targets) if any(map(yields_in, targets)):
                raise Unsupported("the target of an assignment", node)
            case ast.Expr(ast.Yield() as inner) | ast.Assign([ast.Name()], ast.Yield() as inner):
                inner.value = inner.value and self.lift(inner.value, out)
            case ast.Expr(value) | ast.Assign(_, value) | ast.Return(ast.expr() as value):
                node.value = self.lift(value, out)
            case ast.AugAssign(target) if not yields_in(target):
                return self._augmented(node, out)
            case ast.Assert(test, message):
                template = "if __debug__ and not TEST: assert False, MESSAGE"
                parts = {"TEST": test, "MESSAGE": message or ast.Constant("")}
                if not (message and yields_in(message)):
                    return out.extend(self.block(self.code(template, node, **parts)))
                raise Unsupported("the message of an `assert`", node)
            case ast.Raise():
                self.lift_operands(node, out)
            case _:
                raise Unsupported("this kind of statement", node)
        return out.append(node)

    def _augmented(self, node: ast.AugAssign, out: Block) -> None:
        """`total += yield job` reads `total` before it waits."""
        target = node.target
        if not isinstance(target, ast.Name):
            target.value = self.keep(target.value, out)
        if isinstance(target, ast.Subscript):
            target.slice = self.keep(target.slice, out)
        read = copy(target)
        read.ctx = ast.Load()
        total: Any = self.keep(read, out)
        node.value = self.lift(node.value, out)
        node.target = ast.copy_location(ast.Name(total.id, ast.Store()), target)
        out += [node, *self.code("TARGET = TOTAL", node, TARGET=target, TOTAL=total)]

    def _while(self, node: ast.While) -> Block:
        self._descend(node)
        before: Block = []
        test = self.lift(node.test, before)
        if not before:
            return [node]
        parts = {"BEFORE": before, "TEST": test, "BODY": node.body, "ELSE": node.orelse}
        return self.code(_WHILE, node, ENDED=self.variable("ended"), **parts)

    def _for(self, node: ast.For, out: Block) -> None:
        if yields_in(node.target):
            raise Unsupported("the target of a loop", node)
        source = self.lift(node.iter, out)
        self._descend(node)
        names = {"ITERATOR": self.variable("iterator"), "ITEM": self.variable("item")}
        parts = {"SOURCE": source, "TARGET": node.target, "BODY": node.body, "ELSE": node.orelse}
        out += self.code(_FOR, node, **names, **parts)

    def _with(self, node: ast.With, out: Block) -> None:
        first, *others = node.items
        body: Block = (
            [ast.copy_location(ast.With(others, node.body), node)] if others else node.body
        )
        roles = ("MANAGER", "ENTERED", "FAILED", "ERROR")
        names = {role: self.variable(role.lower()) for role in roles}
        if first.optional_vars:
            body = self.code("TARGET = ENTERED", node, TARGET=first.optional_vars, **names) + body
        out += self.block(self.code(_WITH, node, SOURCE=first.context_expr, BODY=body, **names))

    def _match(self, node: ast.Match, out: Block) -> None:
        chosen = self.variable("case")
        node.subject = self.lift(node.subject, out)
        out += [*self.code("CHOSEN = -1", node, CHOSEN=chosen), node]
        for number, case in enumerate(node.cases):
            if case.guard and yields_in(case.guard):
                raise Unsupported("the guard of a `case`", case.guard)
            parts = {"CHOSEN": chosen, "NUMBER": number, "BODY": self.block(case.body)}
            out += self.code("if CHOSEN == NUMBER: BODY", case.pattern, **parts)
            case.body = self.code("CHOSEN = NUMBER", case.pattern, **parts)

    def _try(self, node: ast.Try) -> Block:
        self._descend(node)
        for handler in node.handlers:
            self._handler(handler)
        final, node.finalbody = self.block(node.finalbody), []
        body: Block = [node] if node.handlers else node.body
        if not final:
            return body
        if not any(
            isinstance(part, (ast.Yield, ast.YieldFrom, *_JUMPS)) for part in own_nodes(final)
        ):
            return self.code("try: BODY\nfinally: FINAL", node, BODY=body, FINAL=final)
        return self._finally(node, body, final)

    def _handler(self, handler: ast.ExceptHandler) -> None:
        if handler.type and yields_in(handler.type):
            raise Unsupported("the type of an `except`", handler)
        handler.body = self.block(handler.body)
        if yields_in(handler.body):
            name, handler.name = handler.name, self.variable("caught")
            if name:
                parts = {"NAME": name, "CAUGHT": handler.name, "BODY": handler.body}
                handler.body = self.code(_HANDLER, handler, **parts)

    def _finally(self, node: ast.Try, body: Block, final: Block) -> Block:
        """A copy enters the `finally` without the jump that led there, so its end jumps again."""
        roles = ("PENDING", "JUMP", "RESULT", "CAUGHT")
        names = {role: self.variable(role.lower()) for role in roles}
        notes = _JumpNotes(self, names)
        body = [new for statement in body for new in notes.noted(statement)]
        again = [
            statement
            for number, (kind, jump) in enumerate(_JUMPS.items(), start=1)
            if kind in notes.kinds
            for statement in self.code(f"if JUMP == {number}: {jump}", node, **names)
        ]
        lowered = self.code(_FINALLY, node, BODY=body, FINAL=final, JUMP_AGAIN=again, **names)
        setattr(lowered[0], PENDING, names["PENDING"])
        return lowered


class _JumpNotes(ast.NodeTransformer):
    """Notes each jump that leaves a block in a variable, just before it is made."""

    def __init__(self, lifter: Lifter, names: dict[str, str]) -> None:
        self._lifter, self._names = lifter, names
        self._inner: set[ast.AST] = set()
        self.kinds: set[type] = set()

    def noted(self, statement: ast.stmt) -> Block:
        result = self.visit(statement)
        return result if isinstance(result, list) else [result]

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, SCOPES):
            return node
        if isinstance(node, ast.For | ast.While):
            self._inner |= {n for n in own_nodes(node.body) if not isinstance(n, ast.Return)}
        if type(node) not in _JUMPS or node in self._inner:
            return self.generic_visit(node)
        self.kinds.add(kind := type(node))
        value = getattr(node, "value", None) or expression("None", node)
        template = f"RESULT = VALUE\nJUMP = {[*_JUMPS].index(kind) + 1}\n{_JUMPS[kind]}"
        return self._lifter.code(template, node, VALUE=value, **self._names)
