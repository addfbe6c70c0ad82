import base64
import shlex
import xml.etree.ElementTree as ET
from html.parser import HTMLParser
from pathlib import Path

import pytest

from maintopt.formulations.registry import built_in

BLOCK = "report block-replacement --example -o r.html"
FAILURES = Path(__file__).parents[2] / "examples" / "failures.csv"
OWN_MODEL = """
import pyomo.environ as pyo
import maintopt as mo

MARKUP = '<script src="http://x/">alert(1)</script> {{ 7 * 7 }} $\\\\bad$'

class Own(mo.Formulation):
    name = title = source = MARKUP
    variants = {MARKUP: MARKUP}
    caveats = (MARKUP,)
    cost: float = mo.parameter("c", MARKUP, example=4, gt=0)

    def formulate(self, m, about):
        m.x = pyo.Var(bounds=(1, 9), doc=MARKUP)
        m.most = pyo.Constraint(expr=m.x <= 3, doc=MARKUP)
        m.objective = pyo.Objective(expr=m.x + m.cost / m.x)
        about.note(MARKUP)
"""


class Page(HTMLParser):
    def __init__(self, path="r.html"):
        super().__init__()
        self.tags, self.attributes, self.pieces = [], [], []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(piece for _, piece in self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip() and self.tags[-1] != "style":
            self.pieces.append((self.tags[-1], data))

    def within(self, tag):
        return [piece for where, piece in self.pieces if where == tag]

    @property
    def images(self):
        sources = [value for name, value in self.attributes if name in ("src", "href")]
        assert all(source.startswith("data:image/svg+xml;base64,") for source in sources)
        return [ET.fromstring(base64.b64decode(source.split(",")[1])) for source in sources]


def test_guos_report_has_everything_in_order(run):
    status, out, _ = run("report imperfect-pm --example --set min_availability=0.99 -o r.html")
    page = Page()
    first = page.within("p")[0]
    assert status == 0
    assert first == (
        "Set the running time between PMs to 9.8727 and the periods to a replacement to 7, for "
        "the lowest cost per unit time, 18,000.36."
    )
    assert first in " ".join(out.split())
    expected = ["availability_floor binding 471,7", "Elasticities", "The grid check agrees"]
    expected += ["agrees with the process", "counts the virtual age twice", "0.99 given"]
    expected += ["--set min_availability=0.99", "pyomo 6"]
    places = [page.text.index(text) for text in expected]
    assert places == sorted(places)
    assert len(page.images) == 3


@pytest.mark.parametrize("name", sorted(built_in().keys() - {"imperfect-pm"}))
def test_every_model_has_a_report_with_its_caveats(run, name):
    few = "--set max_periods=2" if "max_periods" in built_in()[name].model_fields else ""
    document = run(f"report {name} --example {few} -o r.html --json").json
    page = Page()
    assert document["status"] == "optimal"
    assert page.within("p")[0] == document["recommendation"]
    assert built_in()[name].caveats[0] in page.within("li")
    assert "standard error" in page.text


def test_the_command_in_the_page_makes_it_again_without_the_parameter_file(run):
    Path("p.toml").write_text("shape = 3.25\nscale = 900\npm_cost = 0.1\nfailure_cost = 2")
    options = "--set pm_cost=0.3 --where 'due: interval <= 400' --seed 7 --against failure_rate"
    run(f"report block-replacement --params p.toml {options} -o r.html")
    first = Page()
    Path("p.toml").unlink()
    Path("r.html").unlink()
    words = shlex.split(first.within("pre")[0].replace("\\\n", ""))
    assert run(shlex.join(words[1:])).status == 0

    def untimed(page):
        return [piece for _, piece in page.pieces if not piece.startswith("Solved by")]

    assert untimed(Page()) == untimed(first)
    assert "against failure_rate" in first.text


def test_a_users_text_stays_text_and_a_missing_check_is_said(run):
    Path("own.py").write_text(OWN_MODEL)
    assert run("report own.py:Own --example -o r.html").status == 0
    page = Page()
    assert "script" not in page.tags
    assert page.text.count('<script src="http://x/">alert(1)</script> {{ 7 * 7 }}') >= 10
    assert "This check was not made" in page.text
    assert not [node for image in page.images for node in image.iter() if "script" in node.tag]


def test_a_policy_dearer_than_running_to_failure_is_flagged_at_the_top(run):
    document = run(f"{BLOCK} --set shape=7 --set pm_cost=1 --json").json
    # 7.432405e-4 against 5.345092e-4.
    assert document["warnings"][0] == "This policy costs 39.1 % more than running to failure."
    assert Page().within("p")[1] == document["warnings"][0]


@pytest.mark.parametrize(
    ("options", "status", "start"),
    [
        ("--set pm_cost=0.5", 0, "Do no preventive work"),
        ("--where 'cost_rate <= 1e-6' --against pm_rate", 1, "No policy meets the constraints."),
        ("--set pm_cost=0", 0, "Set the time between"),
    ],
)
def test_other_statuses_are_put_in_words(run, options, status, start):
    done = run(f"{BLOCK} {options} --json")
    first = Page().within("p")[0]
    assert (done.status, first[: len(start)]) == (status, start)
    assert ("not shown to be optimal" in first) == (done.json["status"] == "feasible")


def test_records_bring_their_fit(run):
    records = f"--records {shlex.quote(str(FAILURES))} --resamples 20"
    assert run(f"report age-replacement --example {records} -o r.html").status == 0
    page = Page()
    assert "Fitted to" in page.text
    assert "--resamples 20" in page.within("pre")[0]
    assert len(page.images) == 3


def test_the_unit_the_range_and_the_warnings_stand_beside_the_recommendation(run):
    ends = ["2021-03-01", "2021-09-15", "2022-01-20", "2022-06-30", "2022-08-01"]
    Path("d.csv").write_text("installed,removed\n" + "".join(f"2020-01-01,{e}\n" for e in ends))
    given = "age-replacement --example --records d.csv --records-with unit=weeks --resamples 40"
    given += " --set lifetime=weibull"
    said = run(f"report {given} -o r.html --json").json
    low, high = run(f"solve {given} --json").json["bootstrap"]["ranges"]["interval"]
    top = Page().text.partition("The policy")[0]
    assert f"to {said['values']['interval']:.5g} weeks, for" in said["recommendation"]
    assert f"95 % range is {low:.5g} weeks to {high:.5g} weeks for the best interval" in top
    assert "rates are per week" in top
    assert "fewer than 10 failures" in said["warnings"][0]
    assert all(text in top for text in (said["recommendation"], *said["warnings"]))


@pytest.mark.parametrize("options", ["-o r.pdf", "-o no/r.html", "--seed -1", "--against what"])
def test_bad_input_keeps_an_earlier_report(run, options):
    Path("r.html").write_text("earlier")
    assert run(f"{BLOCK} {options}").status == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("r.html", "earlier")]
