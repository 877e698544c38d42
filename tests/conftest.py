import os

# Tests run in parallel, and threads only slow small matrices down.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ["AFSEP_MIRROR"] = os.devnull  # a test that names no mirror is refused, and cannot reach PhysioNet

import re  # noqa: E402
import shutil  # noqa: E402
import unicodedata  # noqa: E402
from collections import Counter  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("afsep", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("afsep")


def missing(reason):
    """Skip on a developer's machine, but never in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public records: $AFSEP_DATA, or ../shared."""
    folder = Path(os.environ.get("AFSEP_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "ecg").is_dir():
        missing(f"no public records in {folder}; set AFSEP_DATA")
    return folder


@pytest.fixture(scope="session")
def certain(tmp_path_factory):
    """For "af", "flutter" and "none", the file of a detector that is sure of that rhythm in every piece."""
    import numpy as np

    from afsep.attenuation import shipped_network
    from afsep.classify.features.piece_features import PIECE_FEATURES
    from afsep.classify.modelfile import DETECTOR, Model, save_model
    from afsep.classify.scaling import LEVELS

    def answer(yes, prefix=""):
        arrays = {
            "knots": LEVELS[None],
            "weights0": np.zeros((1, 1, 1)),
            "bias0": np.full((1, 1), 9.0 if yes else -9.0),
        }
        return {prefix + name: array for name, array in arrays.items()}

    folder = tmp_path_factory.mktemp("detectors")
    files = {rhythm: folder / f"always-{rhythm}.safetensors" for rhythm in ("af", "flutter", "none")}
    for rhythm, file in files.items():
        arrays = answer(rhythm != "none") | answer(rhythm == "flutter", "flutter_")
        arrays["flutter_calibration"] = np.array([1.0, 0.0])
        save_model(Model(DETECTOR, arrays, tuple(PIECE_FEATURES[:1]), front_end=shipped_network().name), file)
    return files


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, driven by Playwright."""
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        missing("no Chromium on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def printed():
    """Print a browser's tab on A4, check that it holds all that the screen shows, and give each sheet's text."""
    import pypdfium2

    def pieces(text):
        return re.findall(r"[0-9A-Za-z.]+", unicodedata.normalize("NFKC", text))

    def print_tab(tab):
        window, pictures = tab.viewport_size, "svg:visible, img:visible, canvas:visible"
        tab.set_viewport_size({"width": 1280, "height": 800})
        controls = tab.add_style_tag(content=".screen { display: none !important; }")
        shown, drawn = pieces(tab.inner_text("body")), tab.locator(pictures).count()
        controls.evaluate("style => style.remove()")
        sheets = [sheet.get_textpage().get_text_bounded() for sheet in pypdfium2.PdfDocument(tab.pdf(format="A4"))]
        paper = "".join(pieces("".join(sheets)))  # a PDF holds letters in places, and spaces are guessed from those
        wanted = Counter(shown) | Counter("".join(shown))
        assert {piece for piece, count in wanted.items() if paper.count(piece) < count} == set()

        # A picture has no words to look for, so see that none is cut off in a window as wide as the paper.
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": 703, "height": 1032})
        cut_off = tab.evaluate("""() => [...document.querySelectorAll("main *:not(svg, svg *, canvas, img)")]
            .filter(each => getComputedStyle(each).overflow !== "visible" && each.checkVisibility())
            .filter(each => each.scrollHeight > each.clientHeight + 1 || each.scrollWidth > each.clientWidth + 1)
            .map(each => each.outerHTML.slice(0, 80))""")
        assert (cut_off, tab.locator(pictures).count()) == ([], drawn)
        assert tab.evaluate("document.documentElement.scrollWidth") <= 703
        tab.emulate_media(media="null")
        tab.set_viewport_size(window)
        return sheets

    return print_tab
