"""Results as a notebook shows them."""

from maintopt.reporting.dispatch import presenter
from maintopt.reporting.markup import Page

# For each kind of `Displayed` result, the function that shows it on a terminal.
SHOWERS: dict[str, str] = {
    "maintopt.Simulation": "simulation:show_simulation",
    "maintopt.Comparison": "comparison:show_comparison",
    "maintopt.Fit": "fit:show_warned_fit",
    "maintopt.FleetResult": "fleet:show_fleet",
    "maintopt.Result": "answer:show_answer",
    "maintopt.Sensitivity": "sensitivity:show_sensitivity",
    "maintopt.Frontier": "frontier:show_frontier",
}


def as_html(thing: object) -> str | None:
    show = presenter(thing, SHOWERS)
    if show is None:
        return None
    page = Page()
    show(page, thing)
    # These classes keep MathJax from reading the dollar signs in a user's text as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{page.html()}\n</div>'
