"""The checks of `doctor --timing`, and the figures that `--save` puts into a profile."""

from datetime import date

from gridhead.doctor import FAIL, NOTE, PASS
from gridhead_site.errors import UserError
from gridhead_site.profiles import Profile, figure_limit
from gridhead_tools.boards.checkup import Finding
from gridhead_tools.boards.connection import Connection, Progress
from gridhead_tools.boards.release import CONFIG_PATH
from gridhead_tools.boards.survey import check_chip, read_facts
from gridhead_tools.boards.timing import Timing, measure_timing
from gridhead_tools.site import Site
from gridhead_tools.site.measured import Figures, profile_path, save_figures

_NEEDED = ("gridhead", "files", "configuration", "radio")


def examine_timing(
    connection: Connection,
    findings: list[Finding],
    sleeps: int,
    sleep_s: float,
    progress: Progress,
    site: Site | None,
    save: bool,
) -> tuple[list[Finding], Timing | None]:
    """`findings` are those of `examine`."""
    if not {finding.check for finding in findings if finding.verdict != FAIL} >= set(_NEEDED):
        return [Finding("timing", FAIL, "not measured; mend the failures above first")], None
    facts = read_facts(connection)
    node = connection.evaluate(f"field({CONFIG_PATH!r}, 'name')")
    if site and save:  # before the minutes of measuring
        check_chip(facts.chip, site.profile_of(node), connection.port)
        profile_path(site, node)
    try:
        timing = measure_timing(connection, sleeps, sleep_s, progress)
    except UserError as error:
        return [Finding("timing", FAIL, str(error))], None
    more = _describe(timing)
    if site and save:
        source = f"Measured by `gridhead doctor` on {date.today()}: {facts.machine}"
        more.append(_save(site, node, _figures(timing, site.profile_of(node), source)))
    return more, timing


def _describe(timing: Timing) -> list[Finding]:
    total_ms = timing.wake_ms + timing.load_ms + timing.first_frame_ms
    wake = (
        f"{total_ms:.0f} ms from deep sleep to the first frame: {timing.wake_ms:.0f} to main.py, "
        f"{timing.load_ms:.0f} loading, {timing.first_frame_ms:.0f} for the radio"
    )
    clock = (
        f"{timing.clock_bias_ppm:+.0f} ppm over {timing.sleeps} sleeps of {timing.sleep_s:g} s; "
    )
    if timing.noise_is_resolved:
        clock += (
            f"they differ by {timing.clock_noise_ppm:.0f} ± {timing.noise_uncertainty_ppm:.0f} ppm"
        )
    else:
        clock += (
            f"they differ by under {2 * timing.clock_resolution_ppm:.0f} ppm, "
            "and a longer --sleep would tell more"
        )
    return [
        Finding("wake", PASS, wake),
        Finding("radio start", PASS, f"{timing.radio_start_ms:.1f} ms, after the first time"),
        Finding("sleep clock", PASS if timing.noise_is_resolved else NOTE, clock),
    ]


def _figures(timing: Timing, profile: Profile, source: str) -> Figures:
    waking_ma = profile.wake_mc / profile.wake_ms * 1000 if profile.wake_ms else profile.cpu_ma
    figures = {
        "wake_ms": (timing.wake_ms, source),
        "wake_mc": (
            round(timing.wake_ms * waking_ma / 1000, 2),
            f"Estimate: the measured wake_ms, at {waking_ma:.0f} mA",
        ),
        "radio_start_ms": (timing.radio_start_ms, source),
    }
    if timing.noise_is_resolved:
        figures["clock_noise_ppm"] = (
            timing.clock_noise_ppm,
            f"{source}, in {timing.sleeps} sleeps",
        )
    return figures


def _save(site: Site, node: str, figures: Figures) -> Finding:
    for key, (value, _) in figures.items():
        if not 0 <= value <= figure_limit(key):
            return Finding("profile", FAIL, f"{key} cannot be {value:g}, so nothing was written")
    path = save_figures(site, node, figures)
    detail = f"wrote {', '.join(figures)} to {path}; see `gridhead deploy --list`"
    return Finding("profile", PASS, detail)
