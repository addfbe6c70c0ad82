import io
import pickle
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib import font_manager, get_data_path
from matplotlib.figure import Figure
from matplotlib.text import Text

import maintopt as mo
from maintopt.data.papers import published
from maintopt.formulations.edits import Edits
from maintopt.reporting.plots import fonts
from maintopt.studies.paper_figures import FIGURES
from tests.built_in_models import one_unit
from tests.simple_models import Filter, crews, field

approx = pytest.approx


def drawn(axes, start):
    """The one artist whose label begins so."""
    artists = [*axes.lines, *axes.patches, *axes.collections]
    (artist,) = [each for each in artists if each.get_label().startswith(start)]
    return artist


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def test_a_solve_is_drawn_as_it_was_solved():
    m = Edits(("permit: interval <= 30",)).apply(Filter.example().build())
    result = mo.solve(m)
    m.pm_cost.set_value(1)
    m.permit.deactivate()
    top, below = mo.plot(pickle.loads(pickle.dumps(result))).axes
    x, y = drawn(top, "cost_rate").get_data()
    assert y == approx(200 / x + x / 8)
    assert x[0] < 30 < 40 < x[-1]
    assert drawn(top, "optimum").get_xydata()[0] == approx([30, 200 / 30 + 30 / 8])
    shaded = drawn(top, "breaks permit").get_paths()[0].vertices[:, 0]
    assert (shaded.min(), shaded.max()) == approx((30, x[-1]), rel=0.01)
    assert drawn(below, "pm_part").get_ydata() + drawn(below, "clog_part").get_ydata() == approx(y)
    assert top.get_xlabel() == "interval (time between changes)"


@pytest.mark.parametrize(("limit", "at"), [("interval <= 1e-3", 1e-3), ("interval >= 1e6", 1e6)])
def test_an_optimum_far_from_the_expected_range_is_in_view(limit, at):
    top = mo.plot(mo.solve(Edits((limit,)).apply(Filter.example().build()))).axes[0]
    assert drawn(top, "optimum").get_xdata()[0] == approx(at)
    assert top.get_ylim()[0] < 200 / at + at / 8 < top.get_ylim()[1]


def test_the_best_cost_for_each_n_is_guos_table():
    result = mo.solve(Edits(("periods <= 12",)).apply(mo.ImperfectPM.example().build()))
    costs = mo.plot(result).axes[2]
    printed = [row["cost_rate"] for row in published("guo-table-1")]
    assert costs.lines[0].get_ydata()[:12] == approx(printed[:12], abs=50)
    assert list(drawn(costs, "no policy").get_xdata()) == list(range(13, 31))


def test_running_to_failure_is_a_level_and_eq_6_stops_at_its_peak():
    top = mo.plot(mo.solve(mo.BlockReplacement.example(pm_cost=0.5))).axes[0]
    assert drawn(top, "running to failure").get_ydata()[0] == approx(5.635302e-4)
    assert drawn(top, "cost_rate").get_xdata()[-1] == approx(2000 * 0.6**0.4)


def test_an_infeasible_model_is_shaded_throughout():
    top = mo.plot(mo.solve(Edits(("cost_rate <= 9",)).apply(Filter.example().build()))).axes[0]
    shaded = drawn(top, "breaks where_1").get_paths()[0].vertices[:, 0]
    assert (shaded.min(), shaded.max()) == approx(top.get_xlim())


def test_plain_models_and_a_fixed_interval_are_drawn():
    (whole,) = mo.plot(mo.solve(crews(15))).axes
    assert whole.lines[0].get_ydata() == approx([n + 15 / n for n in range(1, 10)])
    x, y = drawn(mo.plot(mo.solve(field())).axes[0], "area").get_data()
    assert y == approx(np.where(x <= 19.8, x * (20 - x) / 2, np.nan), rel=1e-6, nan_ok=True)
    m = Filter.example().build()
    m.interval.fix(20)
    assert drawn(mo.plot(mo.solve(m)).axes[0], "held").get_xydata()[0] == approx([20, 12.5])


@pytest.mark.parametrize("name", one_unit())
def test_every_models_curve_passes_through_its_optimum(name):
    few = {"max_periods": 4} if "max_periods" in one_unit()[name].model_fields else {}
    result = mo.solve(one_unit()[name].example(**few))
    figure = mo.plot(result)
    top = figure.axes[0]
    at, best = drawn(top, "optimum").get_xydata()[0]
    curve = drawn(top, result.objective.name).get_data()
    assert np.interp(at, *curve) == approx(best, rel=1e-4)
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)


def test_a_tornados_bars_reach_the_new_optima():
    study = mo.sensitivity(Filter.example(), ranges={"clog_cost": (0.0625, 1)}, percent=36)
    (axes,) = mo.plot(study).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["clog_cost", "pm_cost"]
    ends = [bar.get_x() + bar.get_width() for bar in axes.patches]
    assert ends == approx([5, 20, 8, 10 * 1.36**0.5])


def test_a_tornado_names_what_changes_at_an_end():
    shown = texts(mo.plot(mo.sensitivity(crews(15), ranges={"work": (5, 25)})))
    assert {"5: n = 2", "25: n = 5"} <= shown
    study = mo.sensitivity(Filter.example(), where="cost_rate <= 10.5")
    assert "240: infeasible" in texts(mo.plot(study))


def test_a_front_is_drawn_in_pieces_with_its_prices():
    model = mo.ImperfectPM.example(max_periods=8)
    front = mo.frontier(model, "availability", to=0.997, points=6)
    top, below = mo.plot(front).axes
    assert [line.get_label() for line in top.lines] == ["periods = 7", "periods = 6"]
    prices = np.concatenate([line.get_ydata() for line in below.lines])
    assert list(prices) == [point.shadow_price for point in front.points]


@pytest.mark.parametrize("as_pandas", [False, True])
def test_a_sweep_is_drawn_as_curves(as_pandas):
    costs = [200, 50, 100, 400]
    table = pd.DataFrame({"pm_cost": costs}) if as_pandas else {"pm_cost": costs}
    frame = mo.sweep(Filter.example(), table, vary={"clog_cost": [0.25, 1]})
    cost, interval = mo.plot(frame).axes
    assert (cost.get_ylabel(), interval.get_ylabel()) == ("cost_rate", "interval")
    x, y = drawn(cost, "clog_cost = 1").get_data()
    assert (list(x), y) == (sorted(costs), approx(np.sqrt(2 * x)))


def test_a_large_sweep_is_drawn_as_a_heat_map():
    c, g = np.arange(1, 9) * 50.0, np.arange(1, 8) / 4
    frame = mo.sweep(Filter.example(), vary={"pm_cost": c, "clog_cost": g})
    axes = mo.plot(frame, y="interval").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("pm_cost", "clog_cost")
    assert axes.collections[0].get_array().data == approx(np.sqrt(2 * c / g[:, None]), rel=1e-6)


def test_rows_without_an_answer_are_marked():
    frame = mo.sweep(Filter.example(), vary={"pm_cost": [-1, 200, 800]}, where="cost_rate <= 15")
    assert list(drawn(mo.plot(frame).axes[0], "invalid or infeasible").get_xdata()) == [-1, 800]


def test_a_cross_for_no_policy_is_outside_the_frame():
    table = mo.sweep(Filter.example(), vary={"pm_cost": [200, 300, 800]}, where="cost_rate <= 15")
    for thing, label in (
        (table, "infeasible"),
        (mo.solve(Edits(("n <= 3",)).apply(crews(15))), "no policy"),
    ):
        figure = mo.plot(thing)
        figure.draw_without_rendering()
        axes = figure.axes[0]
        crosses = drawn(axes, label).get_window_extent()
        ticks = max(tick.get_window_extent().y1 for tick in axes.get_xticklabels())
        assert ticks < crosses.y0 < crosses.y1 < axes.bbox.y0
        assert axes.bbox.x0 < crosses.x0 < crosses.x1 < axes.bbox.x1


@pytest.fixture
def install_fonts(monkeypatch):
    """Says which of Matplotlib's own font files the system has."""

    def install(*names):
        paths = [str(Path(get_data_path(), "fonts", "ttf", name)) for name in names]
        monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)

    yield install
    fonts._covering.cache_clear()


def titled(title):
    figure = mo.plot(mo.solve(crews()))
    figure.suptitle(title)
    return figure


@pytest.mark.filterwarnings("error")
def test_an_installed_font_draws_what_the_usual_one_lacks(install_fonts):
    install_fonts("STIXGeneralBol.ttf", "absent.ttf", "cmr10.ttf", "STIXGeneral.ttf")
    figure = titled("pump \N{CIRCLED LATIN CAPITAL LETTER A}")
    assert fonts.lacking(figure)
    figure.savefig(io.BytesIO(), format="png")
    # Drawn outside savefig, Matplotlib would warn of a glyph that is still missing.
    figure.draw_without_rendering()


@pytest.mark.filterwarnings("error")
def test_without_a_font_there_is_one_warning_and_an_svg_keeps_the_text(install_fonts, tmp_path):
    install_fonts()
    figure = titled("给水泵")
    with pytest.warns(UserWarning, match="No installed font has '水泵给'") as caught:
        figure.savefig(tmp_path / "plot.png")
    assert len(caught) == 1
    figure.savefig(tmp_path / "plot.svg")
    assert "给水泵" in "".join(ET.parse(tmp_path / "plot.svg").getroot().itertext())


def test_a_users_text_stays_text(tmp_path):
    m, name = pyo.ConcreteModel(name="$\\nonsense{$ <b> -->"), "$\\bad$"
    m.x = pyo.Var(bounds=(1, 9), doc="$\\frac$ \x07")
    m.add_component(f"{name}p", pyo.Param(initialize=4, mutable=True))
    m.add_component(name, pyo.Expression(expr=m.x + m.component(f"{name}p") / m.x))
    m.add_component(f"_{name}", pyo.Constraint(expr=m.x <= 3))
    m.objective = pyo.Objective(expr=m.component(name))
    table = mo.sweep(m, vary={m.component(f"{name}p").name: [2, 3]})
    for thing in (mo.solve(m), mo.sensitivity(m), mo.frontier(m, "x", points=3), table):
        figure = mo.plot(thing, tmp_path / "plot.svg")
        assert any("bad$" in text for text in texts(figure))
        assert ET.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_a_plot_is_written_by_its_suffix_and_shows_in_a_notebook(tmp_path, suffix, start):
    figure = mo.plot(mo.solve(crews()), tmp_path / f"plot.{suffix}")
    assert isinstance(figure, Figure)
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [start]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_what_cannot_be_drawn_is_refused():
    three = mo.sweep(Filter.example(), {"tag": ["a", "b"], "pm_cost": [1, 2], "clog_cost": [3, 4]})
    for thing, options, message in [
        (crews(), {}, "cannot be plotted"),
        (mo.solve(crews()), {"x": "n"}, "unknown option"),
        (mo.solve(crews()), {"path": "plot.gif"}, "unknown suffix"),
        (three, {}, "one or two columns, not 3"),
        (three, {"x": "pm_cost", "y": "status"}, "not a number"),
        (three.drop("status"), {}, "no results of a sweep"),
        ("guo-1", {}, "unknown figure"),
    ]:
        with pytest.raises(mo.InputError, match=message):
            mo.plot(thing, **options)


@pytest.mark.parametrize("name", FIGURES)
def test_a_papers_points_lie_on_our_curves(name):
    figure = FIGURES[name]
    # Tosun's availability and Guo's twelfth factor are the papers' errors.
    off = {
        "tosun-2": 0.12,
        "guo-4": 0.15,
        "adebimpe-1": 0.02,
        "adebimpe-2": 0.07,
        "berrehal-9": 0.03,
    }
    for trace in (trace for panel in figure.compute(figure.model) for trace in panel.traces):
        order, size = np.argsort(trace.x), np.abs(trace.y).max()
        for x, y in trace.printed:
            assert np.interp(x, trace.x[order], trace.y[order]) == approx(
                y, rel=off.get(name, 0.005)
            )
        for x, y in trace.optimum:
            assert np.interp(x, trace.x[order], trace.y[order]) == approx(y, abs=1e-3 * size)
        assert np.isfinite(trace.y).all()


def test_berrehals_figure_2_is_his_eq_15():
    mu, y = drawn(mo.plot("berrehal-2").axes[0], "β = 2.5").get_data()
    assert y == approx(np.exp(-mu) * (2.5 * mu + 1) - 1, abs=1e-8)
