"""A run's methods paragraph, made from its own settings, and the works that it cites."""

import csv
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ngc_engine.phrases import counted, in_turn, listing
from ngc_engine.report.text import data_title
from ngc_engine.runs.manifest import Manifest
from ngc_engine.settings import Procedure
from ngc_engine.settings.analyses import FORECAST_BASELINE

_Work = dict[str, str]
_Cite = Callable[[str], str]  # names the work with this key, and puts it among the references

RECORDS = ("forecast.json", "spillovers.json", "changes.json")
_IN_LATEX = str.maketrans({"&": r"\&", "à": r"{\`a}", "Ò": r"{\`O}"})
_DATABASES = {"fred-md": "mccracken2016", "fred-qd": "mccracken2021"}
_CODES = {
    1: "levels",
    2: "first differences",
    3: "second differences",
    4: "logs",
    5: "first differences of logs",
    6: "second differences of logs",
    7: "first differences of percentage growth",
}
_DIFFERENCES = {
    "average": "one difference and on two, and the forecasts are averaged",
    "one": "one difference",
    "two": "two differences",
    "code": "the differences of their codes",
}
_PATH_BANDS = "the errors of whole past paths, rescaled to the latest volatility"


@cache
def _works() -> dict[str, _Work]:
    lines = Path(__file__).with_name("references.csv").read_text("utf-8").splitlines()
    return {work["key"]: work for work in csv.DictReader(lines)}


def _reference(work: _Work) -> str:
    names = (author.split(", ") for author in work["author"].split(" and "))
    authors = [f"{last}, {' '.join(f'{n[0]}.' for n in given.split())}" for last, given in names]
    form = " ({year}). {title}. {journal} {volume}({number}), {pages}. doi:{doi}"
    return in_turn(authors) + form.format_map(work)


def _entry(work: _Work) -> str:
    # The inner braces keep the capitals of Granger and FRED-MD in any style.
    fields = work | {"title": f"{{{work['title']}}}", "pages": work["pages"].replace("-", "--")}
    key = fields.pop("key")
    lines = (f"  {name} = {{{text.translate(_IN_LATEX)}}},\n" for name, text in fields.items())
    return f"@article{{{key},\n{''.join(lines)}}}\n"


@dataclass(frozen=True)
class Methods:
    paragraph: str
    references: tuple[str, ...]
    bibtex: str


def methods_of(manifest: Manifest, attached: Mapping[str, bytes] | None = None) -> Methods:
    """Of the run's `attached` files, those in `RECORDS` each add a sentence."""
    cited: set[str] = set()

    def cite(key: str) -> str:
        cited.add(key)
        work = _works()[key]
        surnames = [author.partition(",")[0] for author in work["author"].split(" and ")]
        return f"{in_turn(surnames)} ({work['year']})"

    records = {n: json.loads(file) for n, file in (attached or {}).items() if n in RECORDS}
    sentences = [
        *_data(manifest, cite),
        *_arrows(manifest, cite),
        *_other_links(manifest, cite),
        *_analyses(records, cite),
        f"The results were computed with ngcflow {manifest.versions.get('ngcflow', '')} "
        f"(run {manifest.run_id}).",
    ]
    works = [_works()[key] for key in sorted(cited)]
    return Methods(
        " ".join(sentences), tuple(map(_reference, works)), "\n".join(map(_entry, works))
    )


def _data(manifest: Manifest, cite: _Cite) -> Iterator[str]:
    made, findings, settings = manifest.preparation, manifest.findings, manifest.settings
    is_dated = made.frequency != "undated"
    database = _DATABASES.get(manifest.source)
    files = [raw.name for raw in manifest.inputs if raw.dataset == "added"]
    yield (
        f"We use {findings.series:,} {f'{made.frequency} ' * is_dated}series over "
        f"{findings.observations:,} periods{f', {made.start} to {made.end}' * is_dated}, from "
        f"{data_title(manifest)}{f', described by {cite(database)}' if database else ''}"
        f"{f', with {listing(made.added)} added from {in_turn(files)}' if made.added else ''}."
    )
    if settings.aggregate:
        ways = (entry.rpartition(":") for entry in settings.aggregate)
        told = [f"{way} for {name}" if name else way for name, _, way in ways]
        yield f"Added series that are finer than that were aggregated by: {in_turn(told)}."
    whose = "The source's own series" if made.added else "They"
    if made.seasonal_adjustment:
        yield f"{whose} were seasonally adjusted by {made.seasonal_adjustment}."
    if made.deflator:
        yield f"We deflated {listing(settings.nominal) or 'the values'} by {made.deflator}."
    if counts := Counter(made.codes.values()).most_common():
        forms = in_turn([f"{_CODES[code]} ({count:,} series)" for code, count in counts])
        scaled = f", and were {made.scaling}" * (made.scaling != "none")
        yield f"The series enter in {forms}{scaled}."
    changed: Counter[str] = Counter(cell.reason for cell in made.filled)
    if changed["episode"]:
        yield (
            f"In spells when many series were extreme at once, we scaled "
            f"{counted(changed['episode'], 'value')} towards their series' medians."
        )
    gaps = [
        counted(changed[reason], noun)
        for reason, noun in (("missing", "missing value"), ("outlier", "outlier"))
        if changed[reason]
    ]
    if gaps:
        yield (
            f"We replaced {in_turn(gaps)} with estimates from common factors, by the EM algorithm "
            f"of {cite('mccracken2016')}."
        )
    if settings.skip:
        yield f"We left out {in_turn([span.replace(':', ' to ') for span in settings.skip])}."
    if settings.controls:
        yield f"Every equation controls for {listing(settings.controls)}."
    for word, names in (("from", settings.sources), ("to", settings.targets)):
        yield from [f"Only links {word} {listing(names)} were tested."] * bool(names)


def _arrows(manifest: Manifest, cite: _Cite) -> Iterator[str]:
    settings, findings = manifest.settings, manifest.findings
    chosen = ""
    if findings.lag_scores:
        most = max(findings.lag_scores)
        chosen = f", chosen from up to {most} by the extended BIC of {cite('chen2008')}"
    tuning = "BIC"
    if settings.lasso_penalty == "cv":
        tuning = f"ten-fold cross-validation and the one-standard-error rule (seed {settings.seed})"
    cap = {"auto": "", 0: ", with no cap on a column's entries"}.get(
        settings.clime_cap, f", with at most {settings.clime_cap} entries in a column"
    )
    yield (
        f"Following {cite('uematsu2025')}, we test whether each series predicts each other, in the "
        f"sense of {cite('granger1969')} and given all the rest, in a vector autoregression with "
        f"{counted(findings.lags, 'lag')}{chosen}. It is estimated by the lasso, with its penalty "
        f"chosen by {tuning}, and debiased with the CLIME estimator of {cite('cai2011')}{cap}."
    )
    target = f"To hold the false discovery rate at {100 * findings.q:g}%"
    if findings.procedure == "robust":
        yield from _robust(manifest, target, cite)
        target = "For the paper's own network, given beside ours"
    if findings.paper_procedure:
        yield from _papers(manifest, findings.paper_procedure, target, cite)


def _robust(manifest: Manifest, target: str, cite: _Cite) -> Iterator[str]:
    settings, findings = manifest.settings, manifest.findings
    own = "own lags chosen by AIC"
    if settings.own_history != "auto":  # The VAR has some in any case.
        own = counted(max(settings.own_history, findings.lags), "own lag")
        own += ", unpenalised" if settings.own_history else ", as the lasso selects"
    guard = "with a" if settings.rare_event_guard else "with no"
    lags = (
        f"a pair's lags are combined by the rule of {cite('simes1986')}, and "
        if findings.lags > 1
        else ""
    )
    yield (
        f"We use ngcflow's robust variant, which is not in that paper: each target has {own}, and "
        f"standard errors allow for heteroskedasticity, {guard} guard against rare events. "
        f"{target}, {lags}the p-values go through the procedure of {cite('benjamini1995')}."
    )


def _papers(manifest: Manifest, procedure: Procedure, target: str, cite: _Cite) -> Iterator[str]:
    settings, outcome = manifest.settings, manifest.findings.thresholds[procedure]
    if procedure == "ebh":
        form = {"power": "|t|^10", "exp": "exp(3|t|)"}[settings.e_transform]
        yield f"{target}, e-values from {form} go through the e-BH procedure of {cite('wang2022')}."
    elif procedure == "bootstrap":
        found = {"asymptotic": "asymptotic threshold", "lasso": "lasso"}[settings.null_set]
        yield (
            f"{target}, we use their fixed-design wild bootstrap, with {settings.draws:,} draws of "
            f"{settings.multiplier.capitalize()} multipliers (seed {settings.seed}), over the "
            f"coefficients that the {found} does not select."
        )
    else:
        yield f"{target}, we use their threshold from the normal distribution."
    if outcome.rule == "fallback":
        yield (
            "No threshold in the range searched met that rate, so their fallback of "
            f"{outcome.threshold:.2f} applies."
        )
    errors = {"sandwich": "have the sandwich form", "omega": "come from CLIME's diagonal"}
    yield (
        f"Their standard errors {errors[settings.standard_error]}, and CLIME's penalty is "
        f"{'0.6 sqrt(log p / T)' if settings.clime_penalty == 'auto' else settings.clime_penalty}."
    )
    if settings.clime_pivots:
        yield (
            "Each column's path ends at its first breakpoint at or below that, or after "
            f"{settings.clime_pivots} pivots."
        )
    if settings.follows_paper:
        yield "As there, CLIME is symmetrised and runs on covariances, and own lags are tested."
    else:
        yield (
            "Unlike the paper, we run CLIME on correlations, do not symmetrise it, and do not test "
            "own lags."
        )


def _other_links(manifest: Manifest, cite: _Cite) -> Iterator[str]:
    findings = manifest.findings
    if "leads" in findings.counts:
        yield (
            "A lead is tested given only the target's own history: robust score tests of several "
            f"timings are combined by the rule of {cite('simes1986')}, and, where the sample is "
            "long enough, each p-value is raised to the share of placebos, made by shifting the "
            "sources in time, that did as well. Its size is a local projection, after "
            f"{cite('jorda2005')}, on a surprise in the source, whose own period it includes."
        )
    if "main_leads" in manifest.fingerprints:
        yield (
            "Main leads are chosen in turn, each given its target's earlier ones, with false "
            "discoveries controlled over all the steps."
        )
    if "group_edges" in findings.counts:
        yield "Groups of series are tested jointly, given the series outside the group."
    if "same_period" in findings.counts:
        yield (
            "Links within a period are partial correlations of the residuals, tested after "
            f"{cite('liu2013')} and confirmed by least squares."
        )
    if len(findings.tallies) > 1:
        yield (
            "These further tests are ngcflow's own. Each kind of link has its own false discovery "
            f"rate of {100 * findings.q:g}%, by {cite('benjamini1995')}."
        )


def _analyses(records: Mapping[str, Any], cite: _Cite) -> Iterator[str]:
    if record := records.get("forecast.json"):
        yield from _forecasts(FORECAST_BASELINE | record["settings"], cite)
    if record := records.get("spillovers.json"):
        options = record["settings"]
        is_cholesky = options["identification"] == "cholesky"
        kind = (
            "Cholesky decomposition, in the order of the series,"
            if is_cholesky
            else "generalized decomposition"
        )
        estimator = "least squares" if options["estimator"] == "ols" else "the lasso"
        yield (
            f"Spillovers follow {cite('diebold2009' if is_cholesky else 'diebold2012')}: a {kind} "
            f"of forecast errors {counted(options['horizon'], 'period')} ahead, from a "
            f"VAR({options['lags']}) estimated by {estimator}. Net pairwise spillovers are not "
            f"divided by the number of series, as in {cite('diebold2014')}."
        )
        if "draws" in options:  # before format 3, responses had no bands
            yield (
                f"The bands of responses come from {options['draws']:,} refits with random weights "
                "on blocks of periods."
            )
        if options["window"]:
            yield f"Rolling windows of {options['window']} periods are {options['step']} apart."
    if record := records.get("changes.json"):
        yield (
            f"We test whether each pair's slope changed in {record['at']}, at a false "
            f"discovery rate of {100 * record['settings']['q']:g}%. Rolling slopes use windows of "
            f"{record['settings']['window']} periods."
        )


def _forecasts(options: Mapping[str, Any], cite: _Cite) -> Iterator[str]:
    weight, terms = options["weight"], []
    if weight and options["method"] != "lasso":
        terms.append(f"direct projections on its leads, weighted by {min(2 * weight, 1):g}")
    if weight and options["method"] != "leads":
        lags = f" at {counted(options['lags'], 'lag')}" if isinstance(options["lags"], int) else ""
        terms.append(f"a lasso term in the other series{lags}, weighted by {weight:g}")
    added = (
        f", plus {'the average of ' * (len(terms) > 1)}{', and '.join(terms)}"
        if terms
        else " alone"
    )
    bands = "paths simulated from past errors" if options["rules"] == 1 else _PATH_BANDS
    yield (
        f"Each series is forecast {counted(options['horizon'], 'period')} ahead from its own "
        f"history{added}. Prices and other twice-differenced series are fitted on "
        f"{_DIFFERENCES[options['differences']]}. The {options['coverage']:.0%} intervals and the "
        f"fans are quantiles of {bands}."
    )
    if options["rules"] == 3:
        yield (
            "From a quarter ahead, half of a price index's growth is its mean over the last five "
            "years. The forecasts are conditioned on any later values that are already published."
        )
    if window := options.get("window"):
        yield f"They use the last {window} periods."
    if options["backtest"]:
        test = (
            f", and compared with own history alone by the test of {cite('clark2007')}"
            if terms
            else ""
        )
        yield (
            f"Over the last {counted(options['backtest'], 'period')} these forecasts are scored "
            f"out of sample, with a new fit every {counted(options['refit'], 'period')}{test}."
        )
