"""Which measure of error ranks the methods on an instance, and which looks better than it is."""

from collections.abc import Sequence

from fbsde_reports.analysis.statistics import median
from fbsde_reports.analysis.study import Group, reference
from fbsde_reports.rounding import RESOLUTION

SMALL_DISTANCE = 0.01
LARGE_REGRET = 0.01
REGRET_OVER_DISTANCE = 10


def true_metric(groups: Sequence[Group]) -> str | None:
    """The best measure of error that every finished run has, or failing that, that any has."""
    finished = [record for group in groups for record in group.finished]
    counts = {
        metric: sum(len(group.scores(metric)) for group in groups)
        for metric in ("regret", "control_error", "value_error")
    }
    common = [metric for metric, count in counts.items() if count == len(finished) > 0]
    if "regret" not in common and _ranks_by_gap(groups, "control_error" in common):
        return "gap"
    best = next(iter(common or [metric for metric, count in counts.items() if count]), None)
    relative = sum(len(group.scores("relative_error")) for group in groups)
    return "relative_error" if best == "value_error" and relative == counts[best] else best


def _ranks_by_gap(groups: Sequence[Group], has_control_errors: bool) -> bool:
    yardstick = groups[0].yardstick
    if yardstick.best is None:
        # Controls that the harness could not score must not be ranked by their claims instead.
        return bool(yardstick.sense) and yardstick.has_control and not has_control_errors
    if has_control_errors and sum(bool(group.finished) for group in groups) == 1:
        # A gap to its own best seed would say nothing of a lone method's accuracy.
        return False
    # A record without a sense is from before objectives were scored, and is not to blame for that.
    lacking = (r for group in groups for r in group.finished if yardstick.gap(r) is None)
    return not has_control_errors or all(record.sense for record in lacking)


def shown_metrics(groups: Sequence[Group], ranking: str | None) -> list[str]:
    """What the figures plot: the metric that ranks, and those that complete it."""
    if ranking is None:
        return []
    wanted = ["gap", "control_error"] if ranking == "gap" else [ranking]
    regrets = [regret for group in groups for regret in group.scores("regret")]
    # A plot of regrets that are all rounding would show nothing.
    vanish = ranking == "regret" and max(regrets, default=0) < RESOLUTION
    if vanish and any(group.scores("control_error") for group in groups):
        wanted = ["control_error"]
    candidates = dict.fromkeys(wanted + ["value_error"] * (ranking != "relative_error"))
    return [metric for metric in candidates if any(group.scores(metric) for group in groups)]


def is_misleading(group: Group) -> bool:
    """Whether the method's own check looks good while its control is bad."""
    distance, regret = median(group.scores("distance")), median(group.scores("regret"))
    optimum = reference([group])
    if distance is None or regret is None or optimum is None:
        return False
    own_scale = max(abs(optimum), abs(median(group.scores("value")) or 0))
    large = max(LARGE_REGRET * abs(optimum), REGRET_OVER_DISTANCE * distance, RESOLUTION)
    return distance <= SMALL_DISTANCE * own_scale and regret > large
