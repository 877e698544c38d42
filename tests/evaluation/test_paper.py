import pandas as pd
from matplotlib.figure import Figure

from afsep.evaluation.paper import write_latex, write_vectors


def test_names_stay_text_in_latex_and_signs_become_minuses(tmp_path):
    table = pd.DataFrame({"Method": ["[my_ica]-2 & \\input{x}"], "95%": ["-1.5 (-∞ to 0.2)"]})
    write_latex(table, tmp_path / "table.tex")
    lines = (tmp_path / "table.tex").read_text().splitlines()
    assert lines[0] == r"\begin{tabular}{lr}"
    assert lines[2] == r"Method & 95\% \\"
    assert lines[4] == r"{[}my\_ica]$-$2 \& \textbackslash{}input\{x\} & $-$1.5 ($-$$\infty$ to 0.2) \\"


def test_a_figure_is_written_in_both_vector_formats(tmp_path):
    figure = Figure()
    figure.subplots().set_title("A title")
    write_vectors(figure, tmp_path / "figure.5")
    assert (tmp_path / "figure.5.pdf").read_bytes().startswith(b"%PDF")
    assert ">A title<" in (tmp_path / "figure.5.svg").read_text()
