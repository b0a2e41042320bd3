"""The audit of planned runs: which folds it is given, and what becomes of its findings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from neurozoo.errors import AuditWarning, NeurozooError, warn
from neurozoo.sweep.audit.checks import audit
from neurozoo.sweep.audit.findings import ALL_SUBJECTS, AuditedFold, Finding
from neurozoo.sweep.planning.plan import Run

MAX_SHOWN = 10


def audit_runs(runs: Sequence[Run], strict: bool) -> list[Finding]:
    """The findings, of which the user is warned. If `strict`, any finding is an error."""
    findings = audit(list(_audited_folds(runs)))
    lines = [_describe(finding) for finding in findings[:MAX_SHOWN]]
    if len(findings) > MAX_SHOWN:
        lines.append(f"There are {len(findings) - MAX_SHOWN} more findings. A sweep lists them all in audit.csv.")
    if findings and strict:
        raise NeurozooError("\n".join(["Nothing was trained, because 'audit' is strict and has findings:", *lines]))
    for line in lines:
        warn(line, AuditWarning)
    return findings


def _describe(finding: Finding) -> str:
    place = ", ".join(filter(None, [f"subject {finding.subject}", finding.condition]))
    return f"Audit of {finding.check} ({place}): {finding.message}"


def card_lines(findings: Iterable[Finding]) -> list[str]:
    """The findings for a model card, which must name no subject: an id may be a patient's name."""
    return list(dict.fromkeys(f"Audit of {finding.check}: {finding.message}" for finding in findings))


def with_findings(runs: Sequence[Run], findings: Sequence[Finding]) -> list[Run]:
    """The runs, each with the findings that belong on the card of its checkpoint."""

    def concerns(finding: Finding, run: Run) -> bool:
        return finding.condition == run.condition and finding.subject in (*run.fold.cohort, ALL_SUBJECTS)

    return [
        replace(run, findings=tuple(card_lines(finding for finding in findings if concerns(finding, run))))
        if run.keep_checkpoint
        else run
        for run in runs
    ]


def _audited_folds(runs: Sequence[Run]) -> Iterator[AuditedFold]:
    """Each condition's folds once, taken from the decoder whose entry changes them least."""
    by_condition: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        by_condition[run.condition].append(run)
    for condition, alike in by_condition.items():
        decoders = {run.decoder.label: run.decoder for run in alike}.values()
        plainest = min(decoders, key=lambda decoder: (decoder.region_means, decoder.train_subjects is not None))
        matches = any(
            decoder.architecture.module.can_match and decoder.training.scoring != "decoding" for decoder in decoders
        )
        gives_sentences = any(decoder.architecture.module.gives_sentences for decoder in decoders)
        for fold in dict.fromkeys(run.fold for run in alike if run.decoder.label == plainest.label):
            yield AuditedFold(fold.cohort, fold.split, condition, fold.fingerprints, matches, gives_sentences)
