"""Seeded random scripts, and what Python itself makes of a script on one path."""

import math
import random
import re

TIMES = [0.25, 0.5, 0.75, 1.0]
TERMS = {"dates": {"times": TIMES}, "constants": {"strike": 100, "levels": [90, 100, 110]}}
_VARIABLES = ["a", "b", "c"]


class Writer:
    def __init__(self, seed, assets):
        self.rng, self.assets, self.loops = random.Random(seed), assets, []

    def one_of(self, *makers):
        return self.rng.choice(makers)()

    def price(self):
        time = self.rng.choice(["0", "0.25", "times[1]", "times[-1]", *self.loops * 3])
        return f"spot({time}, {self.rng.randrange(self.assets)})" if self.assets > 1 else f"spot({time})"

    def level(self):
        return self.rng.choice(["strike", "levels[0]", "levels[-1]", "104.5", "0"])

    def leaf(self):
        return self.rng.choice([self.price(), self.price(), self.level(), "1", "2.5", "True", *_VARIABLES, "row[1]"])

    def number(self, depth=3):
        if depth == 0 or self.rng.random() < 0.2:
            return self.leaf()
        pick, x, y = self.rng.choice, self.number(depth - 1), self.number(depth - 1)
        return self.one_of(
            *[lambda: f"({x} {pick('++--*')} {y})"] * 4,
            lambda: f"({x} / {pick([self.price(), self.price(), '4', f'({y})'])})",
            lambda: f"{pick(['min', 'max'])}({x}, {y}, {self.leaf()})",
            lambda: f"{pick(['min', 'max', 'sum'])}({self.numbers(depth - 1)})",
            lambda: f"({x} if {self.test(depth - 1)} else {y})",
            lambda: f"({x} {pick(['and', 'or'])} {y})",
            lambda: f"({self.test(depth - 1)})",
            lambda: pick([f"abs({x})", f"(-{x})", f"exp(-abs({x}) / 100)", f"({x} / 100) ** {pick('23')}"]),
            lambda: f"({pick(['log', 'sqrt'])}({self.price()} - 85) if {pick([self.test(1), 'False'])} else 0)",
            lambda: f"(sqrt({x}) if {x} >= 0 else log(1 - {x}))",
        )

    def numbers(self, depth):
        self.loops.append(time := f"s{len(self.loops)}")
        item, _ = self.number(depth), self.loops.pop()
        return self.rng.choice(
            [
                f"[{item} for {time} in times[1:]]",
                f"{item} * k for k, {time} in enumerate(times) if k != 2",
                f"[{item} - level for {time}, level in zip(times[::-1], levels)]",
                "row + [strike] * 2",
            ]
        )

    def test(self, depth=2):
        pick = self.rng.choice
        order, ranking = pick(["<", "<=", ">", ">="]), pick(["min", "max"])
        simple = [
            lambda: f"{self.price()} {order} {self.level()}",
            lambda: f"{self.level()} {order} {ranking}({self.price()}, {self.price()} * 1.25)",
            lambda: f"{ranking}({self.price()} / 80, {self.price()} / 100) {order} 1.125",
            lambda: f"90 {order} {self.price()} {order} {self.number(depth)}",
            lambda: f"{self.number(depth)} {pick([order, order, '==', '!='])} {self.level()}",
            lambda: pick(_VARIABLES),
        ]
        joined = [
            lambda: f"({self.test(depth - 1)} {pick(['and', 'or'])} {self.test(depth - 1)})",
            lambda: f"not ({self.test(depth - 1)})",
        ]
        return self.one_of(*simple, *joined * (depth > 0))

    def block(self, depth):
        return [f"    {line}" for _ in range(self.rng.randint(1, 3)) for line in self.statement(depth)]

    def loop(self, depth):
        self.loops.append(time := f"t{len(self.loops)}")
        body, _ = self.block(depth - 1), self.loops.pop()
        return [f"for {time} in times:", *body]

    def statement(self, depth):
        pick = self.rng.choice
        exits = ["return", *["break", "continue"] * 2 * bool(self.loops)]
        simple = [
            lambda: [f"{pick(_VARIABLES)} {pick(['=', '+=', '-='])} {self.number(2)}"],
            lambda: [f"{pick(_VARIABLES)} = {pick(['True', 'False', '0', self.test(1)])}"],
            lambda: [f"row = [row[1], {self.number(1)}]"],
            lambda: [f"pay({self.number(2)}, {pick(['1', '1.5'])})"],
            lambda: [f"if {self.test(1)}:", f"    {pick(exits)}"],
        ]
        compound = [
            lambda: [f"if {self.test()}:", *self.block(depth - 1), *[f"    {pick(exits)}"] * (self.rng.random() < 0.2)],
            lambda: [
                *[f"if {self.test()}:", *self.block(depth - 1), f"elif {self.test()}:", *self.block(depth - 1)],
                *["else:", *self.block(depth - 1)],
            ],
            lambda: self.loop(depth),
        ]
        return self.one_of(*simple, *compound * 2 * (depth > 0))


def random_script(seed, assets):
    writer = Writer(seed, assets)
    body = [line for _ in range(3) for line in writer.statement(2)]
    start = ["a = 0", "b = False", f"c = {writer.price()}", "row = [1, 2]", "pay(c, 1)"]
    return [*start, *body, "pay(a + 2 * b + 3 * c + sum(row), 2)"]


def in_python(lines, terms, assets):
    """A function of one path's `spot(time, asset)` and of `discount(time)`, which runs the very lines."""
    names = terms.get("dates", {}) | terms.get("constants", {}) | {"assets": assets}
    scope = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}
    exec("\n".join([f"def script(spot, pay, {', '.join(names)}):", *(f"    {line}" for line in lines)]), scope)

    def value(spot, discount):
        payments = []
        scope["script"](spot, lambda amount, time: payments.append(amount * discount(time)), **names)
        return sum(payments)

    return value


_SPLINTERS = [
    *"()[],:.=+-*/<>%\n\t #\\\0\ud800\N{GREEK SMALL LETTER PI}",
    *["**", "//", "==", ":=", "\n    ", "[::0]", "[-9]", "[:]", "[]", "()", "{}", "'x'", "f'{a}'", "1j", "...", "*a"],
    *["0", "-1", "0.5", "1e308", "1e999", "10**12", "9" * 400, "None", "True", "a", "row", "times", "assets", "k=1"],
    *[f" {word} " for word in ("if", "else", "for", "in", "not", "and", "or", "is", "lambda:", "async", "yield")],
    *[f"\n{line}\n" for line in ("return", "break", "continue", "del a", "a: int", "row = [row, row]", "a = row")],
    *["spot", "pay", "min", "sum", "len", "log", "range", "zip", "enumerate", "zip(times)", "range(3)", "spot(1, 0)"],
]


def mangled(rng, seed):
    """A random script on two assets, with a few of its words cut, swapped or replaced."""
    words = re.findall(r"[\w.]+| +|\W", "\n".join(random_script(seed, 2)))
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        place, other = rng.randrange(len(words)), rng.choice([rng.choice(_SPLINTERS), rng.choice(words)])
        if rng.random() < 0.5:  # Like for like, which more often still parses.
            place = rng.choice([k for k, word in enumerate(words) if word[0].isalnum()])
            other = rng.choice([word for word in (*_SPLINTERS, *words) if word[0].isalnum() or word == "[]"])
        words[place : place + rng.choice([0, 1, 1, 1, 1, 3])] = [other]
    return "".join(words)
