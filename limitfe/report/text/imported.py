"""What another program stored with an imported case, in words, beside the bracket."""

from limitfe.adaptive.result import AnalysisResult
from limitfe.report.text import summary


def heading(result: AnalysisResult) -> str:
    source = result.case.imported
    if not source or not (source.factors or source.changes):
        return ""
    return summary.plain(f"Imported from {source.program or 'another program'} {source.file}")


def lines(result: AnalysisResult) -> list[str]:
    """Each stored factor of safety against the bracket, then what the import changed."""
    if not (source := result.case.imported):
        return []
    told = [
        f"Its factor of safety by {one.method} is {one.value:#.4g}{_place(one.value, result)}."
        for one in source.factors or ()
    ]
    if told:
        told.append("Such a value is for the file as it was saved, and for the surfaces tried.")
    return [summary.plain(line) for line in (*told, *(source.changes or ()))]


def _place(value: float, result: AnalysisResult) -> str:
    safety = result if result.find == "factor_of_safety" else result.as_given
    if not safety:
        return ""
    place = _against(value, safety)
    if safety.deep and safety.upper and value > safety.upper:
        deep = _against(value, safety.deep)
        return f"{place}{deep.replace(':', ', and', 1)} for deeper slides" if deep else place
    return place


def _against(value: float, result: AnalysisResult) -> str:
    if result.upper and value > result.upper:
        return f": {summary.gap(100 * (value / result.upper - 1))} above the upper bound"
    if result.lower and value < result.lower:
        return f": {summary.gap(100 * (1 - value / result.lower))} below the lower bound"
    return ": within the bracket" if result.certified else ""
