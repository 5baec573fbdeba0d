"""The records of `erimo sequence` and `erimo migration`, as tables for people."""

from typing import Any

from erimo.analysis.migration.pairs import LEVEL
from erimo.cli.printing import aligned, with_doubt

Record = dict[str, Any]

_FLAGS = {
    "below_completeness": "The fits start below the magnitude of completeness, so b is likely too low.",
    "completeness_unclear": "Completeness is poorly defined; see --plot and choose a --min-magnitude.",
    "varying_completeness": "Small aftershocks were missed early on. The fits allow for that.",
    "early_aftershocks_missed": "Small aftershocks were missed early on, which lowers b and raises c beyond "
    "their errors. Add --varying-completeness to allow for that.",
    "b_values_differ": "b differs from b-positive, or changes with the threshold, by more than its error: "
    "completeness varies, or the magnitudes follow no one law.",
    "threshold_raised": "b changes with the threshold just above completeness, so the fits start higher. "
    "Does the catalogue mix magnitude scales, or miss shocks after large aftershocks?",
    "few_earthquakes": "With so few earthquakes, the errors are rough.",
    "mixed_rounding": "Some magnitudes are in tenths and some are finer; are they on one scale?",
    "mainshock_assumed": "The largest earthquake is taken as the main shock; name another with --mainshock.",
    "omori_c_unresolved": "These times cannot tell c from 0.",
    "omori_poor_fit": "The times depart from one Omori law, as in secondary sequences. Its errors are rough.",
    "ends_early": "The earthquakes stop well before the span ends, which raises p. Is the catalogue shorter?",
    "mostly_secondary": "Nearly all are aftershocks of one another. Such a cascade can wander and widen by "
    "itself, more often than these p-values say.",
}


def describe_sequence(record: Record) -> str:
    rows = [
        ["Earthquakes", "{count} of M {min_magnitude:.3g} and up, of {count_of_any_magnitude}"],
        ["From, to", "{first_time:.19}, {last_time:.19}"],
        ["Magnitudes", "in steps of {magnitude_step:g}" if record["magnitude_step"] else "not rounded"],
        [
            "Complete from",
            _unless(record, "completeness", "{completeness_magnitude:.3g} ± {completeness_sigma:.1g}"),
        ],
    ]
    if early := record.get("early_completeness"):
        law = "{magnitude_at_one_day:.2f} - {fall_per_decade:.2f} log10(days)"
        rows.append([f"Until day {early['complete_after_days']:.3g}, from", law.format(**early)])
    rows.append(["b", _unless(record, "b_value", _estimate(record, "b_value"))])
    if record.get("b_positive"):
        rows.append(["b-positive", _estimate(record, "b_positive")])
    if record["b_value"]:
        rows.append(["a", _estimate(record, "a_value")])
    if record["mainshock_time"]:
        size = "" if record["mainshock_magnitude"] is None else ", M {mainshock_magnitude:g}"
        rows.append(["Main shock", "{mainshock_time:.22}" + size])
    span = "{omori_count} aftershocks, from day {omori_start_days:.4g} to {omori_end_days:.4g}"
    rows.append(["Omori law", _unless(record, "omori", span)])
    if not record["omori_reason"]:
        doubt = ", within a factor of {omori_c_uncertainty_factor:.3g}"
        rows += [
            ["p", _estimate(record, "omori_p")],
            ["c", "{omori_c_days:.2g} days" + (doubt if record["omori_c_uncertainty_factor"] else "")],
            ["K", "{omori_k:.3g}, within a factor of {omori_k_uncertainty_factor:.3g}"],
        ]
        if rate := record.get("background_per_day"):
            rows.append(["Background", f"{with_doubt(rate, record['background_sigma_per_day'])} a day"])
    table = aligned([[name, form.format(**record)] for name, form in rows])
    return "\n\n".join(filter(None, [table, "\n".join(_FLAGS[flag] for flag in record["flags"])]))


def describe_migration(record: Record) -> str:
    verdict = "yes" if record["migrating"] else "not shown"
    if record["spreading"].get("shown") and not record["migrating"]:
        verdict = "outwards (see Spreading); one way, not shown"
    test = f"p = {record['p_value']:.2g}"
    if record["run_length"] > 1 or record["tested_count"] < record["count"]:
        test += f", allowing for secondary aftershocks ({record['p_value_shuffled_singly']:.2g} without)"
    quiet, spreading = record["quiet_area"], record["spreading"]
    doubt = "" if record["migrating"] else " (may be chance)"
    if not doubt and record["speed_km_per_day"] < 2 * record["speed_sigma_km_per_day"]:
        doubt = " (the centre shows no steady motion)"
    summary = [
        ["Earthquakes", "{count} in {days:.4g} days from {start_time:.19}".format(**record)],
        ["Origin", "{origin_latitude:.4f}, {origin_longitude:.4f}".format(**record)],
        ["Migration", f"{verdict}: {test}"],
        ["Direction", "{azimuth_deg:.0f} ± {azimuth_sigma_deg:.0f} degrees".format(**record) + doubt],
        ["Speed", _speed(record) + doubt],
        ["Quiet area", f"towards {quiet['azimuth_deg']:.0f} degrees: {_speed(quiet)}"],
        ["Spreading", _spreading(spreading)],
        ["Outer edge", _speed(spreading)],
    ]
    lines = [
        ["Towards", "Pairs forward", "Cells forward", "Cells backward", "p, table's lags", "p, any lags"]
    ]
    for line in record["lines"]:
        share = "-" if line["forward_share"] is None else f"{line['forward_share']:.1%}"
        rest = "{forward_cells} {backward_cells} {table_p_value:.2g} {p_value:.2g}".format(**line)
        lines.append([f"{line['azimuth_deg']:.0f}", share, *rest.split()])
    notes = [_FLAGS[flag] for flag in record.get("flags", ())]
    return "\n\n".join([aligned(summary), *notes, aligned(lines), _pairs(record)])


def _spreading(record: Record) -> str:
    test = f"p = {record['p_value']:.2g} for a change in distance from the origin"
    if record["p_value"] > LEVEL:
        return f"not shown: {test}"
    if record.get("p_value_beyond_triggering", 0) > LEVEL:
        return f"unclear: {test}, which secondary aftershocks could explain"
    return f"{'yes' if record.get('shown') else 'no outward growth of the edge'}: {test}"


def _pairs(record: Record) -> str:
    line = next(each for each in record["lines"] if each["azimuth_deg"] == record["best_line_azimuth_deg"])
    lags = range(1, len(line["total_pairs"][0]) + 1)
    rows = [["Up to", *(f"{lag * record['lag_minutes']:g} min" for lag in lags)]]
    by_offset = zip(line["forward_pairs"], line["total_pairs"], line["binomial_p"], strict=True)
    for offset, row in enumerate(by_offset, 1):
        cells = [
            f"{forward / total:.2f}{'*' if p <= LEVEL else ' '} ({total})" if total else "-"
            for forward, total, p in zip(*row, strict=True)
        ]
        rows.append([f"{offset * record['offset_km']:g} km", *cells])
    return (
        f"Share of pairs that go towards {line['azimuth_deg']:.0f} degrees, and their total.\n"
        "The verdict weighs all lags, also those longer than this table's, and may disagree with it.\n"
        f"{aligned(rows)}\n"
        "* uneven by the binomial test at 5 %, which overstates: pairs share earthquakes."
    )


def _speed(record: Record) -> str:
    return record.get("reason") or (
        f"{with_doubt(record['speed_km_per_day'], record['speed_sigma_km_per_day'])} km/day"
    )


def _estimate(record: Record, name: str) -> str:
    return "" if record[name] is None else with_doubt(record[name], record[f"{name}_sigma"])


def _unless(record: Record, name: str, form: str) -> str:
    return f"none: {{{name}_reason}}" if record[f"{name}_reason"] else form
