"""What a report holds, for each kind of event."""

from dataclasses import dataclass, field

from matplotlib.figure import Figure

from erimo.analysis.report import facts
from erimo.analysis.report.comparison import moment_duration_figure, step_distance_figure
from erimo.analysis.report.spectrum import spectrum_figure
from erimo.analysis.report.steps import step_figure, step_tensor, step_tensor_errors
from erimo.analysis.report.synthetics import synthetics_parts
from erimo.analysis.report.waves import traces_figure
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Event, Offset, Step
from erimo.storage.folder import DataFolder

_ABOUT = {
    "distant": "The relations for moment hold only near the source, so this station gives no moment for it.",
    "slow": "Several gauges changed with no shaking. Slip, rain, ground water or air pressure can do that.",
    "disturbance": "This was not taken for an earthquake, and it has no moment.",
}


@dataclass(frozen=True, slots=True)
class Section:
    """Plain text throughout. `figures` are by the name of their file."""

    title: str
    words: str = ""
    terms: facts.Rows = field(default_factory=list)
    table: facts.Rows = field(default_factory=list)
    figures: dict[str, Figure] = field(default_factory=dict)


def report_sections(folder: DataFolder, event: Event) -> list[Section]:
    sections = []
    if moments := facts.moment_rows(event):
        words = "Two times in three, the true moment should lie within the factor."
        if any(row[1].startswith("≥") for row in moments):
            words += " A moment marked ≥ is a lower bound, because the record clipped or has not ended."
        sections.append(Section("Moment", words, table=moments))
    sections.append(Section("At the station", _ABOUT.get(event.kind, ""), facts.arrival_rows(event)))
    if event.origin:
        sections.append(Section("Origin", terms=facts.origin_rows(event.origin)))
    sections.append(_traces(folder, event))
    if event.picking:
        sections.append(Section("Picks", terms=facts.picking_rows(event.picking)))
    if event.spectrum and event.spectrum.frequencies_hz:
        words = (
            "The whole train of waves, in the bands that stand out from the noise. Long periods count most."
        )
        sections.append(
            Section("Source spectrum", words, figures={"spectrum": spectrum_figure(event.spectrum)})
        )
    if event.kind == "local":
        sections.append(_synthetics(folder, event))
    if event.step and event.step.nanostrain:
        sections.append(_step(folder.station, event.step, "Change" if event.kind == "slow" else "Step"))
    if event.offset:
        sections.append(_offset(event.offset))
    return sections + _comparison(folder.station, event)


def _traces(folder: DataFolder, event: Event) -> Section:
    if figure := traces_figure(folder, event):
        return Section("Traces", "Unfiltered. Grey stretches have no data.", figures={"traces": figure})
    return Section("Traces", "The archive has no samples of this event.")


def _synthetics(folder: DataFolder, event: Event) -> Section:
    words, figures = synthetics_parts(folder, event)
    return Section("Observed and synthetic", words, figures=figures)


def _step(station: Station, step: Step, title: str) -> Section:
    tensor, words = None, "No gauge stands out from its noise, so no principal axes are drawn."
    if step.significant:
        try:
            tensor = step_tensor(station, step.nanostrain)
            words = facts.tensor_words(tensor, step_tensor_errors(station, step))
        except InputError as error:
            words = f"No principal axes: {error}."
    figures = {"step": step_figure(station, step, tensor)}
    return Section(f"{title}, in nanostrain", words, table=facts.step_rows(step), figures=figures)


def _offset(offset: Offset) -> Section:
    rows = [
        (name, facts.with_sigma(size, offset.sigma_nanostrain[name]))
        for name, size in offset.nanostrain.items()
    ]
    words = (
        f"A lasting jump of the instrument, not of the ground, complete at {facts.stamp(offset.end_time_ns)}."
    )
    return Section("Offset, in nanostrain", words, table=[("Gauge", "Offset"), *rows])


def _comparison(station: Station, event: Event) -> list[Section]:
    drawn = {
        "moment-duration": moment_duration_figure(event),
        "step-distance": step_distance_figure(station, event),
    }
    figures = {name: figure for name, figure in drawn.items() if figure}
    words = (
        "Grey points are from Tables 4 and 6 of M. Kasahara's 1982 thesis on the extensometers of the Erimo "
        "Geophysical Observatory."
    )
    if "step-distance" in figures:
        words += " Lines of equal Mw follow this station's step constant."
    return [Section("Among Erimo's earthquakes", words, figures=figures)] if figures else []
