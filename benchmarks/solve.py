"""One solve: warm against rebuilt, Guo's example, and the start of the command line."""

import subprocess
import sys

import numpy as np
from common import heading, in_turn, line, seconds

import maintopt as mo


def warm_against_rebuilt(formulation: type[mo.Formulation], name: str) -> None:
    model = formulation.example().build()
    mo.solve(model)
    values = model.component(name).value * np.random.default_rng(0).uniform(0.9, 1.1, 10)

    def warm() -> None:
        for value in values:
            model.component(name).set_value(value)
            mo.solve(model)

    def rebuilt() -> None:
        for value in values:
            mo.solve(formulation.example(**{name: value}).build())

    fast, slow = (took / len(values) for took in in_turn(warm, rebuilt, repeats=21))
    figure = f"{fast * 1e3:.1f} / {slow * 1e3:.1f} ms = {slow / fast:.1f}x"
    line(f"{formulation.name}: warm / rebuilt, check included", figure, "3x", slow > 3 * fast)


def main() -> None:
    heading("One solve")
    warm_against_rebuilt(mo.BlockReplacement, "pm_cost")
    warm_against_rebuilt(mo.SparesInterval, "pm_cost")
    warm_against_rebuilt(mo.MarkovInspection, "minor_cost")
    warm_against_rebuilt(mo.FalliblePM, "pm_cost")
    warm_against_rebuilt(mo.AgeReplacement, "pm_cost")
    warm_against_rebuilt(mo.MinimalRepair, "pm_cost")
    guo = seconds(lambda: mo.solve(mo.ImperfectPM.example().build()), 5)
    line("imperfect-pm: build, compile, solve and check", f"{guo:.2f} s", "0.5 s", guo < 0.5)

    command = [sys.executable, "-X", "importtime", "-m", "maintopt", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    took = seconds(lambda: subprocess.run(command, capture_output=True, check=True), 5)
    line("maintopt --help", f"{took:.2f} s", "no Pyomo", "pyomo" not in imports)


if __name__ == "__main__":
    main()
