import re
from dataclasses import replace

import numpy as np
import pytest

import afsep
from afsep.simulate import simulate


@pytest.fixture(scope="package")
def mixture():
    return simulate(0, df_hz=6.0, atrial_mv=0.08, noise_mv=0.003)


@pytest.fixture(scope="package")
def extraction(mixture, certain):
    return afsep.extract(mixture.recording, detector=certain["af"])


@pytest.fixture(scope="package")
def holter(extraction, mixture):
    """V1 of the extraction, so many times over, with episodes from and to so many seconds."""

    def tile(repeats, episodes, rhythms="af"):
        n, (starts, stops) = extraction.atrial.shape[1], np.transpose(episodes).astype(float)
        return replace(
            extraction,
            atrial=np.tile(extraction.atrial[6:7], repeats),
            leads=("V1",),
            measures=extraction.measures.loc[["V1"]],
            sources=[replace(s, start=s.start + 10 * k) for k in range(repeats) for s in extraction.sources],
            record=afsep.Recording(np.tile(mixture.recording.signals[6], repeats), mixture.fs, ["V1"]),
            span=(0, n * repeats),
            analysable=np.array([[0, n * repeats]]),
            piece_limits=n * (np.arange(repeats)[:, None] + [0, 1]),
            piece_confidences=np.repeat([0.1, 0.9], repeats // 2),
            piece_flutter=np.zeros(repeats),
            episodes=extraction.episodes.iloc[[0] * len(starts)].assign(start_s=starts, stop_s=stops, rhythm=rhythms),
            burden=(stops - starts).sum() / (10 * repeats),
        )

    return tile


@pytest.fixture
def show(browser, tmp_path):
    """Open a page, and check that it asks for nothing, raises nothing and fits its window."""

    def open_page(html, width=1280):
        path, page, events = tmp_path / "page.html", browser.new_page(viewport={"width": width, "height": 800}), []
        path.write_text(html, encoding="utf-8")
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not re.search(r"\b(nan|None|inf)\b(?! found| are)", page.inner_text("body"))
        return page

    return open_page
