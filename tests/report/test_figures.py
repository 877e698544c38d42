import xml.etree.ElementTree as ET

import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

from afsep.report.figures import make_legible, save_figure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
UNASSIGNED = "\u0378"  # no font has it


def figure_with(name):
    figure = Figure((3, 2), layout="constrained")
    axes = figure.subplots()
    axes.semilogy([1, 100], label=name)
    axes.set_xticks([0, 1], [name, "after"])
    axes.set_title(name)
    axes.legend()
    return figure


@pytest.mark.parametrize("name", ["术前", "$a_$ <b>", UNASSIGNED])
def test_a_users_text_is_saved_without_a_warning_and_stays_text_in_svg(name, tmp_path):
    figure = figure_with(name)
    for file in ("a.png", "a.pdf", "a.svg", "b.pdf", "b.svg"):
        save_figure(figure, tmp_path / file)
    assert [text.text for text in ET.parse(tmp_path / "a.svg").findall(".//{*}text")].count(name) == 3
    for suffix in ("pdf", "svg"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()


def test_a_letter_is_taken_from_another_font_or_else_spelled_out():
    letter = "\u2312"  # DejaVu Sans lacks it, and other fonts that come with Matplotlib have it
    assert not font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_char_index(ord(letter))
    figure = make_legible(figure_with(f"{letter}{UNASSIGNED}\a"))
    figure.draw_without_rendering()
    assert figure.axes[0].get_title() == figure.axes[0].get_xticklabels()[0].get_text() == f"{letter}\\u0378\\x07"
