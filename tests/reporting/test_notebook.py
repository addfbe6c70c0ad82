from dataclasses import asdict

import maintopt as mo
from tests.simple_models import Filter


def test_results_show_as_tables_of_escaped_text():
    m = Filter.example().build()
    m.name = m._maintopt.model = "<script>alert(1)</script>"
    for thing, shown in [
        (mo.solve(m), ">40</td>"),
        (mo.sensitivity(m), ">+0.500</td>"),
        (mo.frontier(m, "pm_rate", to=0.005, points=2), ">26</td>"),
    ]:
        page = thing._repr_html_()
        assert shown in page
        assert "&lt;script&gt;" in page
        assert "<script" not in page


def test_what_a_result_keeps_for_its_plot_is_no_part_of_its_data():
    result = mo.solve(Filter.example())
    assert list(asdict(result)) == list(result.to_dict())
    assert "Problem" not in repr(result)
