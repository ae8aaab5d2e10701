"""A plan in a few lines of text."""

from pipeline.planning import Plan


def summary(plan: Plan) -> str:
    """A plan and its rivals in a few lines of text.

    Args:
        plan: What to sum up.
    """
    rates = plan.rate_bps_hz
    lines = [
        f"Sum rate: {rates['traced']:.1f} bit/s/Hz on {plan.judged['on']} (map {rates['map']:.1f}, "
        f"predicted {rates['predicted']:.1f}); method: {plan.method}"
    ]
    for name, rate in plan.baselines.items():
        if name != plan.method:
            gain = f"{rates['traced'] / rate - 1:+7.1%}" if rate > 0 else "      –"
            lines.append(f"  {gain} over {name} ({rate:.1f})")
    return "\n".join(lines + [f"Warning: {each}" for each in plan.judged.get("caveats", ())])
