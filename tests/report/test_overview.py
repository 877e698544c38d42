import numpy as np
import pytest

import afsep


def test_an_extraction_plots_itself(extraction):
    from matplotlib import pyplot

    figure = extraction.plot(start=2, seconds=3)
    figure.canvas.draw()
    pyplot.close(figure)
    times, atrial = figure.axes[0].lines[1].get_data()
    assert (times[0], times[-1]) == pytest.approx((2, 5))
    expected = np.interp(times * extraction.fs, np.arange(5000), extraction.atrial[6])
    np.testing.assert_allclose(atrial, expected, atol=0.005)
    with pytest.raises(afsep.InputError, match="lasts 10 s"):
        extraction.plot(start=60)


def test_the_notebook_display_shows_the_finding_and_styles_nothing_else(extraction, show):
    rebuilt = extraction.rebuild([n for n, source in enumerate(extraction.sources) if source.selected])
    page = show(f'<meta charset="utf-8"><link rel="icon" href="data:,"><body>{rebuilt._repr_html_()}')
    assert "Atrial sources chosen by the user" in page.inner_text(".finding")
    assert page.locator("path.atrial").count() == 2
    selectors = page.evaluate("[...document.styleSheets[0].cssRules].map(rule => rule.selectorText ?? '.afsep')")
    assert all(part.strip().startswith(".afsep") for selector in selectors for part in selector.split(","))


def test_a_plot_draws_the_named_leads_on_paper_with_square_squares(extraction):
    from matplotlib import pyplot

    figure = extraction.plot(seconds=4, leads=["ii", "V1"], grid=True)
    figure.canvas.draw()
    pyplot.close(figure)
    for axes, lead in zip(figure.axes[:4:2], ["II", "V1"], strict=True):
        times, atrial = axes.lines[1].get_data()
        expected = np.interp(times * extraction.fs, np.arange(5000), extraction.atrial[extraction.leads.index(lead)])
        np.testing.assert_allclose(atrial[10:], expected[10:], atol=0.005)
        ((width, height),) = np.diff(axes.transData.transform([(0, 0), (0.2, 0.5)]), axis=0)
        assert width == pytest.approx(height, rel=0.01)
        assert axes.get_xlim() == pytest.approx((0, 4))
        assert np.diff([line[0, 0] for line in axes.collections[0].get_segments()]) == pytest.approx(0.04)
    with pytest.raises(afsep.InputError, match="no lead 'V7'; choose among I, II"):
        extraction.plot(leads="V7")
