"""Random programs: copied at every `yield`, each must do what Python does with the original."""

import ast
import inspect
import random
import traceback
from textwrap import indent

import pytest

from ddds_cli.engines.cloning.generators.compiling import UNSUPPORTED, compile_tree
from ddds_cli.engines.cloning.generators.recipes import Running
from ddds_cli.engines.cloning.objects.copying import Copier

PRELUDE = """
import sys
from contextlib import contextmanager

class Guard:
    def __init__(self, log, swallows): self.log, self.swallows = log, swallows
    def __enter__(self): self.log.append("enter"); return len(self.log)
    def __exit__(self, kind, error, _): self.log.append(("exit", repr(error))); return self.swallows

@contextmanager
def managed(log):
    try:
        yield len(log)
    except KeyError as error:
        log.append(repr(error))
    finally:
        log.append("left")

def note(log, value):
    log.append(value)
    return value
"""


class Writer:
    def __init__(self, seed):
        self.rng = random.Random(seed)

    def program(self):
        text = PRELUDE
        for self.level in range(3):
            text += f"def f{self.level}(log, a=1):\n b = c = 2; box = [0, 1]\n"
            text += " def bump():\n  nonlocal c\n  c += 1\n  return c\n"
            text += indent(self.block(3, False), " ") + " yield a, b, c, box[:]\n return a\n"
        return text

    def value(self, depth=2):
        forms = ["a", "b", "c", "bump()", "len(log)", str(self.rng.randrange(5))]
        if depth:
            forms += ["(yield {})", "(yield {})", "({} + {}) % 7", "note(log, {})", "({} and {})"]
            forms += ["({} or {})", "({} if {} % 2 else {})", "max(*box, {}, {})", "(b := {})"]
            forms += ["len(f'{{a}}{{({})}}')", "sum({{{}: {}, 9: {}}}.values())", "int({} < {})"]
            forms += [f"((yield from f{self.level - 1}(log, {{}})) or 0)"] * bool(self.level)
        form = self.rng.choice(forms)
        while "f'" in form and depth > 1:  # Python 3.11 cannot nest them
            form = self.rng.choice(forms)
        return form.format(*(self.value(depth - 1) for _ in range(form.count("{}"))))

    def block(self, depth, in_loop):
        return "".join(self.statement(depth, in_loop) for _ in range(self.rng.randint(1, 3)))

    def statement(self, depth, in_loop):
        forms = ["a = V", "c += V", "box[a % 2] += V", "yield V", "yield V", "log.append(V)"]
        forms += [
            "b: int = V",
            "log.append(repr(sys.exception()))",
            "yield sum([a + i for i in box])",
        ]
        jumps = ["return V", "raise KeyError(V)", "raise ValueError(V)"]
        jumps += ["break", "continue"] * in_loop
        forms += [f"if V % 2: {self.rng.choice(jumps)}"] * 3
        if depth:
            sources = ["range(V % 3)", "box", "{1: 2, 3: 4}", "reversed(box)", "map(abs, (1, 2))"]
            forms += [
                f"for a in {self.rng.choice(sources)}:\nL",
                "for a, b in enumerate(box):\nLelse:\nB",
            ]
            forms += [
                "if V % 2:\nBelse:\nB",
                "while V % 3 and len(log) % 5:\n log.append(0)\nLelse:\nB",
            ]
            forms += ["try:\nBfinally:\nB", "try:\nBexcept KeyError as e:\n log.append(repr(e))\nB"]
            forms += ["try:\nBexcept ValueError:\nB raise\nexcept Exception:\nBelse:\nBfinally:\nB"]
            forms += [
                "with Guard(log, V % 2) as a:\nB",
                "with managed(log) as b, Guard(log, 0):\nB",
            ]
            forms += ["match V % 3:\n case 0:\nM case a if a > 1:\nM"]
        form = self.rng.choice(forms).replace("Value", "@")
        fill = {
            "V": self.value,
            "B": lambda: indent(self.block(depth - 1, in_loop), " "),
            "L": lambda: indent(self.block(depth - 1, True), " "),
            "M": lambda: indent(self.block(depth - 1, in_loop), "  "),
            "@": lambda: "Value",
        }
        return "".join(fill[c]() if c in fill else c for c in form).rstrip("\n") + "\n"


def trace(code, seed, copying):
    namespace, rng, seen = {"__name__": "program"}, random.Random(seed), []
    exec(code, namespace)
    log = []
    generator = namespace["f2"](log)
    kept = [generator]  # closing one would write to its log
    try:
        for turn in range(40):
            if copying:
                generator, log = Copier().copy((generator, log))
                kept.append(generator)
            seen.append(generator.gi_frame.f_lineno)
            was_handling = is_handling(generator)
            if turn and rng.random() < 0.15:
                seen.append(generator.throw(rng.choice([KeyError, ValueError])(turn)))
            else:
                seen.append(generator.send(rng.randrange(6) if turn else None))
    except Exception as end:
        seen.append((repr(end), repr(end.__context__)))
        # An exception that was copied while in hand has lost its traceback.
        if not isinstance(end, StopIteration) and not was_handling:
            return repr((seen, log)), traceback.extract_tb(end.__traceback__)[-1].lineno
    return repr((seen, log)), None


def is_handling(value):
    """A rewritten generator has its exceptions, and the generator it waits for, in variables."""
    if inspect.isgenerator(value) and value.gi_frame:
        return any(map(is_handling, value.gi_frame.f_locals.values()))
    return isinstance(value, Exception)


def differs(rewritten, original, run):
    (done, line), (wanted, wanted_line) = trace(rewritten, run, True), trace(original, run, False)
    return done != wanted or line not in (None, wanted_line)


def mismatches(seeds):
    for seed in seeds:
        text = Writer(seed).program()
        rewritten = compile_tree(ast.parse(text), "program", {})
        assert not any(file == "program" for file, _ in UNSUPPORTED)
        original = compile(text, "program", "exec")
        if any(differs(rewritten, original, run) for run in range(4)):
            yield seed


# An original that is dropped in mid-run may yield in its `finally`.
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_random_programs_do_the_same_when_copied_at_every_yield(monkeypatch):
    monkeypatch.setattr(Running, "now", False)
    assert list(mismatches(range(12))) == []
