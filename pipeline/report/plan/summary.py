"""A plan in a few lines of text."""

from pipeline.planning import Plan, with_interval
from pipeline.report.plan.headline import Headline, headline


def summary(plan: Plan) -> str:
    """A plan and its rivals in a few lines of text.

    Args:
        plan: What to sum up.
    """
    rates, found = plan.rate_bps_hz, headline(plan)
    lines = [] if found is None else _what_users_get(plan, found)
    lines.append(
        f"Sum rate: {rates['traced']:.1f} bit/s/Hz on {plan.judged['on']} (map {rates['map']:.1f}, "
        f"predicted {rates['predicted']:.1f}); method: {plan.method}"
    )
    width = max(map(len, plan.baselines))
    if plan.service:
        lines.append(f"  {'':{width}}  mean Mbit/s  5th percentile  covered  sum rate")
    for name, rate in plan.baselines.items():
        row = (
            "{mean_mbps:13,.0f}{edge_mbps:16,.0f}{covered:9.0%}".format_map(plan.service[name])
            if plan.service
            else ""
        )
        lines.append(f"  {name:{width}}{row}{rate:10.1f}")
    return "\n".join(lines + [f"Warning: {each}" for each in plan.judged.get("caveats", ())])


def _what_users_get(plan: Plan, found: Headline) -> list[str]:
    figures, sets, detail = found.figures, plan.judged["user_sets"], plan.service_detail or {}
    over = f" over {sets} unseen sets of {'users' if plan.judged['crowd'] else 'facings'}"
    lines = [
        f"A user gets {with_interval(found.mean, ',.0f')} Mbit/s on average{over * (sets > 1)}, "
        f"and 19 in 20 get {figures['edge_mbps']:,.0f} or more; {figures['covered']:.0%} reach "
        f"the target of {detail['target_mbps']:,.0f}."
    ]
    if plan.under_error:
        lines.append(
            "Under the {error_db:.1f} dB that the calibration leaves: {mean_mbps:,.0f} on average, "
            "{edge_mbps:,.0f} for 19 in 20, and {covered:.0%} at the target.".format_map(
                plan.under_error | plan.under_error["service"]["plan"]
            )
        )
    if found.lead:
        form, unit = ("+.1%", "of the users") if found.measure == "covered" else ("+,.0f", "Mbit/s")
        lines.append(
            f"The plan is {with_interval(found.lead, form)} {unit} over {found.rival}, the best "
            "rival that needs no search."
        )
    return lines + [found.advice] * bool(found.advice)
