"""The rewriter, on terms whose normal forms are large."""

from measure import Command, pel, race, require, table


def sums(count: int) -> Command:
    term = "f " + " ".join(f"(x{i} <+> y{i})" for i in range(count))
    return pel("reduce", "--strategy", "cbv", "-e", term)


def numeral(power: int) -> Command:
    exponent = "\\f x. " + "f (" * power + "x" + ")" * power
    return pel("reduce", "-e", f"({exponent}) (\\f x. f (f x)) g z")


def rewriter() -> None:
    rows = []
    for name, make, mark in [("sums", sums, "f "), ("numeral", numeral, "g ")]:
        for size, run in zip((12, 16), race(make(12), make(16)), strict=True):
            text = run.json()["normal_form"]
            require(text.count(mark) == 2**size, f"{name} {size} has the wrong normal form")
            rows.append(
                [f"{name}, 2^{size}", run.json()["steps"], run.cpu, 1e9 * run.cpu / len(text)]
            )
    table(["term", "steps", "seconds", "ns for each character printed"], rows)
