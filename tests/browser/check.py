#!/usr/bin/env python3
"""Checks the pages of `--html` in headless Chromium. Needs chromium and chromedriver on PATH."""
import argparse
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from chromium import Browser, chromium

ROOT = Path(__file__).resolve().parents[2]
HOSTILE = "</script><img/src=x/onerror=window.broken=1><!--&lt"


def lisa(name: str, code: list[str], condition: str, header: str = "") -> str:
    return "\n".join([f"LISA {name}", header, "{ }", "P0 | P1 ;", *code, f"exists ({condition})", ""])


SB = ["w[] x 1 | w[] y 1 ;", "r[] r0 y | r[] r0 x ;"]
MP = ["w[] x 1 | r[] r0 y ;", "w[] y 1 | r[] r1 x ;"]


def same(found: object, wanted: object) -> None:
    assert found == wanted, f"found {found!r}, wanted {wanted!r}"


@dataclass
class Bench:
    browser: Browser
    drover: Path
    folder: Path
    screenshots: Path | None

    def show(self, code: int, *arguments: str | Path) -> None:
        page = self.folder / "page.html"
        ran = subprocess.run([self.drover, *arguments, "--html", page], check=False, cwd=ROOT, capture_output=True, text=True)
        assert ran.returncode == code, ran.stderr
        self.browser.open(page)

    def chosen(self) -> list[str]:
        return self.browser.texts("#detail h2, #detail .verdict")

    def picture(self) -> str:
        """What the chosen cell's picture says, once the browser has decoded it."""
        return str(self.browser.evaluate("(it => it.decode().then(() => it.alt))(document.querySelector('#detail img'))"))

    def photograph(self, name: str) -> None:
        if self.screenshots:
            self.screenshots.mkdir(parents=True, exist_ok=True)
            self.browser.screenshot(self.screenshots / f"{name}.png")


def the_keyboard_reaches_everything(bench: Bench) -> None:
    browser = bench.browser
    bench.show(0, "run", "litmus/classic", "litmus/coherence")
    browser.press("/", "classic/sb.")
    same(browser.texts("[role=rowheader]"), ["≠SB"])
    browser.press("Enter")
    same(bench.chosen(), ["SB", "○ never under sc"])
    assert "forbidden" in bench.picture()
    browser.press("Right")
    same(bench.chosen(), ["SB", "◐ sometimes under tso"])
    assert "allowed" in bench.picture()
    same(browser.texts("#detail .disputed td")[:5], ["≠*", "0", "0", "no", "yes"])
    same(browser.texts("#detail .source")[0].strip(), (ROOT / "litmus/classic/SB.litmus").read_text().strip())
    browser.press("Enter")
    same(browser.evaluate("document.activeElement.id"), "detail")
    browser.press("Escape", "Left")
    same(browser.evaluate("document.activeElement.getAttribute('aria-activedescendant')"), "cell-0-0")
    browser.press("/", "no such test")
    same(browser.texts("#detail"), ["No test matches."])
    browser.press("Enter", "/", "Backspace")
    everything = browser.texts("[role=rowheader]")
    browser.press("Tab", "Right")
    disputed = [name for name in everything if name.startswith("≠")]
    assert 0 < len(disputed) < len(everything)
    same(browser.texts("[role=rowheader]"), disputed)
    browser.press("Escape", "Home", "Down")
    bench.photograph("run")


def failures_show_and_hostile_text_stays_text(bench: Bench) -> None:
    browser, tests = bench.browser, bench.folder / "hostile"
    tests.mkdir()
    hostile = lisa(HOSTILE, SB, "0:r0=0 /\\ 1:r0=0", f'"{HOSTILE}"\nExpect=allowed: sc')
    (tests / "<b>a.litmus").write_text(hostile)
    (tests / "b.litmus").write_text(f"{HOSTILE}\n")
    (tests / "c.litmus").write_text(lisa("fine", MP, "1:r0=1 /\\ 1:r1=0"))
    bench.show(2, "run", tests, "-m", "sc,tso")
    same(browser.texts("#filters b"), ["3", "1", "2"])
    browser.click("[value=failed]")
    same(bench.chosen()[0], HOSTILE)
    same(browser.texts("#detail .note"), ["FAILED: expected allowed"])
    same(browser.texts("#detail .source"), [hostile])
    assert HOSTILE in bench.picture()
    same(browser.evaluate("[window.broken, document.images.length, document.scripts.length]"), [None, 1, 2])
    bench.photograph("hostile")
    browser.click("#cell-1-1")
    same(bench.chosen()[1], "× error under tso")
    same(browser.texts("#detail .source"), [f"{HOSTILE}\n"])


def a_diff_draws_the_disputed_state(bench: Bench) -> None:
    browser, test = bench.browser, bench.folder / "SB.litmus"
    test.write_text(lisa("SB", SB, "0:r0=1 /\\ 1:r0=1"))
    bench.show(1, "diff", test, "-m", "sc,tso")
    assert "No execution ends with 0:r0=0 /\\ 1:r0=0" in bench.picture()
    saved = "tests/suite/fixtures/saved"
    bench.show(1, "diff", saved, "-m", "sc", f"{saved}/herd.log", f"{saved}/hardware.log")
    assert "sc forbids states that hardware.log observed" in browser.texts("#pairs")[0]
    browser.click("#cell-1-0")
    same(browser.texts("#detail .disputed td")[-3:], ["no", "yes", "seen 42×"])
    bench.photograph("diff")
    browser.click("#cell-1-1")
    assert "A saved result has no picture." in browser.texts("#detail p")


def five_thousand_tests_need_only_the_rows_in_sight(bench: Bench) -> None:
    browser, tests = bench.browser, bench.folder / "many"
    tests.mkdir()
    for number in range(5000):
        code = SB if number % 100 == 99 else MP
        (tests / f"{number:04}.litmus").write_text(lisa(f"T{number:04}", code, "1:r0=0" if code is MP else "0:r0=0 /\\ 1:r0=0"))
    bench.show(1, "diff", tests, "-m", "sc,tso")
    same(browser.texts("#filters b"), ["5,000", "50", "0"])
    assert "Pictures are limited" in browser.texts("#bound")[0]
    browser.press("Escape", "End")
    same(bench.chosen()[0], "T4999")
    assert "forbidden" in bench.picture()
    assert browser.evaluate("document.querySelectorAll('*').length") < 1500
    top = browser.evaluate("document.querySelector('[aria-selected=true]').getBoundingClientRect().top")
    assert 0 < top < browser.evaluate("innerHeight")
    bench.photograph("many")
    browser.press("Up")
    assert "no picture for this cell" in browser.texts("#detail")[0]
    browser.press("/", "t432")
    same(browser.texts("#count"), ["Showing 10 of 5,000 tests"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drover", type=Path, default=ROOT / "target/debug/drover")
    parser.add_argument("--screenshots", type=Path, metavar="DIR")
    args = parser.parse_args()
    checks = [
        the_keyboard_reaches_everything,
        failures_show_and_hostile_text_stays_text,
        a_diff_draws_the_disputed_state,
        five_thousand_tests_need_only_the_rows_in_sight,
    ]
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for check in checks:
            check(Bench(browser, args.drover.resolve(), Path(folder), args.screenshots))
            same(browser.errors(), [])
            same(browser.evaluate("performance.getEntriesByType('resource').length"), 0)
            print(f"ok: {check.__name__.replace('_', ' ')}", flush=True)


if __name__ == "__main__":
    main()
